"""The flags."""

import argparse
import re
from collections.abc import Callable
from typing import NoReturn, get_args

from .. import __version__
from ..api.reading import FormatName
from ..backends.resolver import NAMES
from ..choose.objective import Goal
from ..choose.polarization.moderation import MEASURES
from ..errors import InputError
from ..solve.options import METHODS, SAMPLERS, SOLVERS

COMMANDS = {
    "select": "choose whom to persuade",
    "leaders": "choose whose expressed opinion to fix",
    "resistance": "choose how far people resist",
    "links": "choose new edges that reduce polarization and disagreement",
    "depolarize": "choose whom to moderate, to reduce polarization",
    "equilibrium": "the opinion that each comes to express",
    "centrality": "how far each one's own opinion moves the overall one",
    "measures": "polarization, disagreement and their kin",
}
_COUNTS = {
    "select": "how many to persuade (10, unless --budget or --reach is given)",
    "leaders": "how many leaders (10)",
    "resistance": "the most people to change (everybody)",
}
GRAPH = "a graph file, in which `u v` means that u listens to v; - for standard input"
VALUES = (
    "a file (- for standard input), a number, a node attribute, or uniform, normal or exponential"
)
AUDIENCE = "whose opinions count: labels, or a file of weights"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _column(text: str) -> str | int:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def _scale(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, re.split(r"\.\.|,|:", text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOW..HIGH, not {text!r}") from None
    return low, high


_VALUE_OPTIONS: tuple[tuple[str, Callable[[str], object], str], ...] = (
    ("column", _column, "COLUMN"),
    ("default", float, "X"),
    ("scale", _scale, "LOW..HIGH"),
    ("sheet", _column, "SHEET"),
)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gpuopinion",
        description="Name the people whose persuasion moves opinion most, and prove it.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gpuopinion {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in COMMANDS.items():
        _add_command(name, commands.add_parser(name, help=about, allow_abbrev=False))
    convert = commands.add_parser(
        "convert", help="save a graph in a binary form that opens quickly", allow_abbrev=False
    )
    convert.add_argument("graph", metavar="IN", help=GRAPH)
    convert.add_argument("output", metavar="OUT", help="the file to write, such as graph.arrow")
    _add_progress(convert.add_argument)
    _add_graph_reading(convert)
    doctor = commands.add_parser("doctor", help="check each backend, and compile the CPU kernels")
    doctor.add_argument("--benchmark", action="store_true", help="also time each beside its peers")
    return parser


def _add_command(name: str, command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("graph", help=GRAPH)
    if name != "centrality":
        add("--opinions", required=True, help=VALUES)
    if name != "links":
        add(
            "--resistance",
            help="how far each keeps to their own opinion, from 0 (only follows others) to 1 "
            f"(never moves): classic, which is 1 / (1 + out-weight); or {VALUES}",
        )
    add("--seed", type=int, default=0, help="for drawn values and random methods (0)")
    if name in _COUNTS:
        add("-k", type=int, help=_COUNTS[name])
        add(
            "--goal",
            choices=get_args(Goal),
            default="max",
            help="raise or lower the overall opinion",
        )
        _add_campaign(name, command)
    elif name == "links":
        add("-k", type=int, help="how many edges to add (10)")
        add("--candidates", metavar="FILE", help="an edge list of the pairs that may be linked")
        add("--link-weight", type=float, default=1.0, help="the weight of each new edge (1)")
    elif name == "depolarize":
        add("-k", type=int, help="the most people to moderate (10)")
        add("--measure", choices=list(MEASURES), default="polarization", help="what to reduce")
        add("--neutral", metavar="VALUES", default="0.5", help="the moderated opinion (0.5)")
        add("--candidates", metavar="NODES", help="who can be reached: a file of labels, or a,b,c")
        add("--exclude", metavar="NODES", help="who cannot")
    elif name == "equilibrium":
        add("--atol", type=float, default=1e-8, help="the error that is proved (1e-8)")
    else:
        rtol = 1e-6 if name == "measures" else 1e-8
        add(
            "--rtol", type=float, default=rtol, help=f"the relative error that is proved ({rtol:g})"
        )
    if name == "centrality":
        add("--audience", metavar="NODES", help=AUDIENCE)

    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of a table")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="also write CSV, or JSON if the name ends in .json; - prints the CSV",
    )
    add("--plot", metavar="FILE", help="draw the result, as .png, .svg or .pdf")
    _add_progress(add)
    add("-v", "--verbose", action="store_true", help="log each step of the solver")

    add = command.add_argument_group("method").add_argument
    add("--backend", choices=("auto", *NAMES), default="auto")
    add("--scheduler", metavar="ADDRESS", help="the Dask scheduler, for --backend dask")
    add("--time-limit", type=float, metavar="SECONDS", help="then give the best so far")
    if name in ("select", "centrality"):
        add(
            "--method",
            choices=list(METHODS if name == "select" else SOLVERS | SAMPLERS),
            default="mis",
        )
        add("--epsilon", type=float, help="mis: the first tolerance; rwb: sets the number of walks")
        add(
            "--no-accelerate",
            dest="accelerate",
            action="store_const",
            const=False,
            help="as published",
        )
        add("--walks", type=int, help="for rwb")
        add("--samples", type=int, help="forests, or sources of paths")
        add("--confidence", type=float, help="of a sampler's intervals (0.99)")
    roles = {
        "select": ("opinions", "resistance", "costs", "audience"),
        "centrality": ("resistance", "audience"),
        "links": ("opinions",),
    }
    _add_graph_reading(command)
    _add_value_reading(command, roles.get(name, ("opinions", "resistance")))


def _add_campaign(name: str, command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("campaign").add_argument
    add("--candidates", metavar="NODES", help="who can be reached: a file of labels, or a,b,c")
    add("--exclude", metavar="NODES", help="who cannot")
    add("--audience", metavar="NODES", help=AUDIENCE)
    add("--tie-rtol", type=float, default=1e-9, help="gains this close tie (1e-9)")
    if name == "leaders":
        add("--voice", type=float, metavar="WEIGHT", help="they listen to an outside voice instead")
    if name == "resistance":
        add("--low", required=True, metavar="VALUES", help="the least resistance that may be given")
        add("--high", required=True, metavar="VALUES", help="and the greatest")
    if name != "select":
        return
    add("--target", metavar="VALUES", help="the opinion that persuasion takes a person to")
    add("--costs", metavar="VALUES", help="what each person costs")
    add("--budget", type=float, help="the most that the set may cost, in place of -k")
    add("--reach", type=float, help="the mean opinion to arrive at, in place of -k")
    add("--ranked", action="store_true", help="prove the order too")


def _add_progress(add: Callable[..., object]) -> None:
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")


def _add_graph_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "reading the graph (columns: a name, or a position from 0)"
    ).add_argument
    add("--directed", action="store_const", const=True)
    add("--undirected", dest="directed", action="store_const", const=False)
    add("--weight", type=_column, metavar="COLUMN")
    add("--no-weight", dest="weight", action="store_const", const=False)
    add("--source-column", type=_column, metavar="COLUMN")
    add("--target-column", type=_column, metavar="COLUMN")
    add("--reverse", action="store_true", help="`u v` means that u influences v")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is one")
    add("--format", choices=get_args(FormatName), help="where the content does not settle it")
    add("--sheet", type=_column, help="of a workbook; or a .mat variable, or a Pajek network")
    add("--label", metavar="ATTRIBUTE", help="the node attribute that holds the labels, or id")
    add("--encoding", help="of text files that are not Unicode")


def _add_value_reading(command: argparse.ArgumentParser, roles: tuple[str, ...]) -> None:
    add = command.add_argument_group("reading values").add_argument
    add("--node-column", type=_column, metavar="COLUMN", help="the labels")
    add("--aggregate", choices=("mean", "last"), help="for nodes that are listed more than once")
    for role in roles:
        for option, kind, shown in _VALUE_OPTIONS:
            flags = [f"--{role}-{option}"]
            flags += [f"--{option}"] if role == "opinions" and option != "sheet" else []
            add(*flags, type=kind, metavar=shown)
        add(f"--{role}-header", action=argparse.BooleanOptionalAction)
        if role in ("opinions", "resistance"):
            add(
                f"--{role}-clip", action="store_true", help="move values outside [0, 1] to its ends"
            )
