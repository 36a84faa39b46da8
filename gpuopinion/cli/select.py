"""`gpuopinion select`."""

import os
import re
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..api.selector import Selector
from ..errors import BackendUnavailable, InputError, check_integer, require
from ..graph.per_node import join_isolated
from ..results import selection_csv
from ..solve.options import METHODS
from .figures import plot_format, save_summary
from .inputs import NODE_SETS, PER_NODE, Inputs

# Names that promise something other than the CSV or JSON that would be written.
_OTHER_SUFFIXES = re.compile(
    r"\.(xlsx?|ods|parquet|feather|arrow|tsv|tab|gz|bz2|xz|zip|zst|tar|png|jpe?g|svg|pdf|html?|xml|"
    r"ya?ml|toml|jsonl|ndjson|pkl|pickle|np[yz]|mat|h5|rds|db|sqlite|gml|graphml|gexf|md|tex|docx?)$",
    re.IGNORECASE,
)


def run(args: Namespace) -> int:
    check_integer("--seed", args.seed, 0, 2**64 - 1)
    inputs = Inputs(args)
    _check_outputs(args, inputs.given)
    with ExitStack() as stack:
        client = _connect(args, stack)
        # Samplers and heuristics need the whole graph in one place.
        graph = inputs.graph(client if args.method == "mis" else None)
        values = {name: inputs.values(name, graph) for name in PER_NODE}
        graph = join_isolated(graph, opinions=values["opinions"], resistance=values["resistance"])
        for stream, (name, value) in enumerate(values.items()):
            if callable(value):
                values[name] = value(graph.n_nodes, np.random.default_rng([args.seed, stream]))
        limited = args.k is not None or args.budget is not None or args.reach is not None
        opinions, resistance = values.pop("opinions"), values.pop("resistance")
        selector = Selector(graph, resistance, args.backend, client=client)
        best = selector.select(
            opinions,
            args.k if limited else min(10, graph.n_nodes),
            args.goal,
            args.method,
            seed=args.seed if "seed" in METHODS[args.method] else None,
            **values,
            **{name: inputs.nodes(name) for name in NODE_SETS},
            **{name: getattr(args, name) for name in _PASSED},
        )
        if args.plot:
            save_summary(args.plot, graph, opinions, resistance, best, backend=args.backend)
    if args.output and args.output != "-":
        write = best.to_json if args.output.lower().endswith(".json") else best.to_csv
        write(args.output)
    inputs.flush()
    if args.json:
        sys.stdout.write(best.to_json())
    elif args.output == "-":
        sys.stdout.write(selection_csv(best))
    else:
        print(best)
    return 0


_PASSED = (
    *("budget", "reach", "ranked", "tie_rtol", "progress"),
    *("epsilon", "accelerate", "walks", "samples", "confidence"),
)


def _check_outputs(args: Namespace, inputs: list[str | None]) -> None:
    """Before the work, and so that no input is written over."""
    if suffix := _OTHER_SUFFIXES.search(args.output or ""):
        raise InputError(f"-o writes CSV or JSON, not {suffix[0]}; end the name in .csv or .json")
    for path in filter(None, (args.output, args.plot)):
        if not os.path.isdir(os.path.dirname(os.path.abspath(os.path.expanduser(path)))):
            raise InputError(f"cannot write {path}: no such folder")
        if os.path.isfile(path) and any(
            given and os.path.isfile(given) and os.path.samefile(given, path) for given in inputs
        ):
            raise InputError(f"{path} is an input, and would be written over")
    if args.plot:
        plot_format(args.plot)


def _connect(args: Namespace, stack: ExitStack) -> Any:
    if args.scheduler is None:
        if args.backend == "dask":
            raise InputError("--backend dask needs --scheduler ADDRESS")
        return None
    distributed = require("distributed", "dask", "--scheduler")
    try:
        return stack.enter_context(distributed.Client(args.scheduler, timeout=10))
    except (OSError, ValueError) as error:
        raise BackendUnavailable(f"no Dask scheduler at {args.scheduler}: {error}") from None
