"""What a backend provides: array primitives, with no decisions about when to use them.

A `LinearSystem` holds one linear system and an estimate of its solution, wherever the backend keeps
arrays. With B = diag(share) A, and A the adjacency without self-loops (see `fold_loops`):

    forward:  x = source + B^T x     x counts visits, and absorb * x is the structural centrality
    adjoint:  x = source + B x       with source = absorb * opinions, x is the equilibrium

Nodes are always numbered as in `graph.nodes`; a backend's own order never crosses this line. Each
primitive is a whole pass or many rounds, and returns a few numbers, so a GPU or a cluster is not
asked anything per node.
"""

from typing import NamedTuple, Protocol

from ..arrays import Array
from ..graph.store import Store

UNIT = 2.0**-53  # the unit roundoff of float64
GRAIN = 16 * UNIT  # a residual under GRAIN * x is as small as float64 can make it
DEPTH = 4  # sweeps that are kept for mixing
FLUTTER = 4  # a change within this many roundings of its value is noise


class Survey(NamedTuple):
    """The residual r in a few numbers. Its excess is r, moved towards 0 by GRAIN * |x|.

    Both r and x are in each node's unit; see `LinearSystem.reset`.
    """

    least: float  # the least excess, or 0
    greatest: float  # the greatest excess, or 0
    negative: float  # the sum of r below 0
    positive: float  # the sum of r above 0; not finite if any r is not
    largest_x: float  # the greatest |x|
    frontier: float  # nodes whose excess passes the threshold, plus their out-arcs


class Start(NamedTuple):
    """How to begin a correction d that has r / scale for its source."""

    scale: float
    base: float  # the guess at its shape is this plus each row's length, or 1 if adjoint
    precise: bool  # else sweeps may work in float32
    cautious: bool  # use `batches.cautious_caps`; only asked of a graph on the host


class Begun(NamedTuple):
    """Sums over rows. A row's size is its length plus 1; its test is that if adjoint, else 1."""

    wanted: float  # of test * r / scale
    guessed: float  # of test * absorb * the guess
    absorbed: float  # of size * absorb
    size: float


class Step(NamedTuple):
    """How to make one sweep."""

    slot: int  # where its result goes
    mix: tuple[float, ...]  # it starts from the sum of mix[j] * slot j
    relax: float  # each change is this many times Gauss-Seidel's, or the row's cap if that is less
    discount: float  # see `Swept.gram`
    level: float  # see `Swept.above`
    quiet: bool = False  # nothing need be returned; only asked of a system that `waits`


class Swept(NamedTuple):
    """What a sweep changed. A row's rate is its change, over its size unless adjoint.

    Slots are first written in order, and `gram` means nothing for those that have not been.
    """

    gram: Array  # of the slots' latest rates, a row counting size / (1 + (discount * its rate)^2)
    total: float  # the sum of size * |rate|
    above: float  # the cost of the rows whose change passes `Step.level` units, and FLUTTER
    peak: float  # the greatest change, in units


class Correction(NamedTuple):
    """What sweeps work on, row by row, in their precision."""

    wanted: Array  # r / scale
    share: Array
    units: Array  # looked at only if adjoint
    sizes: Array  # float32, as are the next two
    costs: Array  # of a push: 1 plus the out-arcs
    caps: Array  # see `batches`
    slots: tuple[Array, ...]  # DEPTH of them, and the change that made each
    changes: tuple[Array, ...]


class State(NamedTuple):
    """A system's float64 vectors, row by row."""

    x: Array
    r: Array
    absorb: Array
    share: Array
    source: Array  # empty for all ones
    cushion: float  # negative for none; see `LinearSystem.reset`


class Pushed(NamedTuple):
    """What pushes did. The certificate bounds their rounding from these counts."""

    pushes: int
    arcs: int
    moved: float  # at least the sum of |r| over the pushes
    done: bool  # False if the budget ran out first


class Refinement(Protocol):
    """Reverse pushes from a few nodes v, each starting with a residual of absorb[v] at v."""

    def push(self, threshold: float, budget: int) -> tuple[Array, Pushed]:
        """Resume until every residual is at most threshold * absorb, or the budget is spent.

        Returns, for each node, the sum over all its pushes so far of r[u] times the amount pushed.
        No residual passes 1, and an arc's update errs by at most (rounding + 16) UNIT.
        """

    def reached(self) -> Array:
        """If it was started with `record`: all that has come to each node, pushed on or not.

        It is on the device if the state is. This ends the refinement.
        """


class LinearSystem(Protocol):
    rounding: int  # in UNITs, the relative error of a row's sum plus twice that of an out-weight
    lanes: int  # nodes that one `Refinement` can hold
    lanes_cost: int  # in arc updates, what the first `Refinement` on this graph must prepare
    waits: bool  # whether hearing back from a sweep takes about as long as the sweep
    trusts_pushes: bool  # if not, r is stale after them
    pushes_locally: bool  # whether a push from a small frontier costs far less than a sweep

    def lost(self) -> bool:
        """Whether the state is gone for good, so that only a new system can go on."""

    def reset(self, source: Array | None, cushion: float | None = None) -> None:
        """Set the source (None: all ones), x = 0 and r = source.

        Each node's unit is 1; or in an adjoint system with a `cushion`, its absorb plus that.
        """

    def load(self, x: Array) -> None:
        """Replace x. The residual is stale until `certify`."""

    def read(self, name: str, nodes: Array | None = None) -> Array:
        """A host copy of "x", "r", "source", "absorb" or "share", whole or at some nodes."""

    def whole(self, name: str) -> Array:
        """A copy of a whole one, on the device if that is where it is."""

    def write(self, name: str, nodes: Array, values: Array) -> None:
        """Set any of those at some distinct nodes."""

    def certify(self) -> None:
        """Raise negative x to 0, then recompute r from scratch in strict float64."""

    def survey(self, threshold: float) -> Survey:
        """Summarise r as it stands."""

    def begin(self, start: Start) -> Begun:
        """Start on a correction, with the guess in slot 0."""

    def sweep(self, step: Step) -> Swept | None:
        """One pass of over-relaxed Gauss-Seidel, in `batches`."""

    def finish(self, scale: float, mix: tuple[float, ...]) -> None:
        """Add scale * the mixed correction to x. The residual is stale until `certify`."""

    def push(self, threshold: float, budget: int) -> Pushed:
        """Push, with either sign, from nodes whose excess passes the threshold.

        Stops once about `budget` arc updates' worth of time is spent. An adjoint system is only
        asked if it `pushes_locally`.
        """

    def refinement(self, nodes: Array, record: bool = False) -> Refinement:
        """Start reverse pushes. Any other primitive that changes the state ends them."""

    def shortlist(self, worth: Array | None, k: int, ratio: float) -> tuple[Array, Array]:
        """The nodes whose score, absorb * x * worth, is at least `ratio` times the k-th largest.

        None is a worth of 1. Nodes of negative worth are left out; others may come along. Returns
        them in ascending order, and their absorb * x. Needs x >= 0.
        """

    def weigh(self, values: Array) -> float:
        """The sum of absorb * x * values."""


class RowBlock(Protocol):
    """An engine's primitives on the rows for nodes `base` onwards: a graph, or part of one.

    `sent` has a value for every node, and other vectors for these rows alone. All are where the
    block is.
    """

    def begin(self, state: State, work: Correction, start: Start) -> Begun:
        """Fill in `work`'s wanted, share, units and first slot."""

    def mix(self, work: Correction, step: Step, sent: Array) -> None:
        """Put the start of a sweep in the slot's change, and what it sends in their `sent`."""

    def sweep(self, work: Correction, step: Step, sent: Array) -> Swept | None:
        """These rows' part of a sweep, after `mix`. `sent` is brought up to date."""

    def finish(self, x: Array, work: Correction, mix: tuple[float, ...]) -> None:
        """Add the sum of mix[j] * slot j to x."""

    def residual(self, state: State, sent: Array) -> None:
        """Compute these rows' r."""

    def survey(self, state: State, costs: Array, threshold: float) -> Survey: ...


class WalkTable(NamedTuple):
    """What decides a random step, made once so that every backend takes the same steps."""

    stop: Array  # uint64: a walk ends at u when its draw is at most stop[u]
    cumulative: Array | None  # uint64: the row's share of weight up to each arc's end, of 2^62


class Counts(NamedTuple):
    hits: Array  # int64: walks absorbed at each node, or the sizes of its trees, summed
    squares: Array  # int64: the squares of those sizes, summed
    largest: int  # the largest tree


class Sampler(Protocol):
    """Adds up samples. `backends.philox` fixes every draw, so all backends count alike."""

    patience: float  # the seconds that one call should take; Ctrl-C may have to wait that long

    def walks(self, first: int, count: int, strata: int) -> bool:
        """Run walks first .. first + count - 1. Returns False if one passed MAX_STEPS.

        Walk w starts at node w mod n if w < strata, else at a random node.
        """

    def forests(self, first: int, count: int) -> bool:
        """Draw forests first .. first + count - 1. Returns False if one passed MAX_STEPS."""

    def counts(self) -> Counts:
        """The totals so far."""


class Backend(Protocol):
    name: str

    def describe(self) -> str:
        """Its version and hardware, in a few words."""

    def system(self, store: Store, resistance: Array, adjoint: bool) -> LinearSystem: ...

    def sampler(self, store: Store, table: WalkTable, seed: int) -> Sampler: ...
