"""`gpuopinion select`."""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import distributions
from ..api.reading import read_graph
from ..api.selector import Selector
from ..errors import BackendUnavailable, InputError, check_integer, require, show
from ..graph import Graph
from ..graph.per_node import ByLabel, attribute_values, join_isolated
from ..io.value_file import ValueOptions, load_labels, load_values
from ..solve.options import METHODS
from .figures import plot_format, save_summary

PER_NODE = {"opinions": "opinion", "resistance": "resistance", "target": "target", "costs": "cost"}


def run(args: Namespace) -> int:
    check_integer("--seed", args.seed, 0, 2**64 - 1)
    _check_outputs(args)
    with ExitStack() as stack:
        client = _connect(args, stack)
        graph = read_graph(
            args.graph,
            args.directed,
            args.weight,
            args.reverse,
            source=args.source_column,
            target=args.target_column,
            header=args.header,
            encoding=args.encoding,
            # Samplers and heuristics need the whole graph in one place.
            client=client if args.method == "mis" else None,
            progress=args.progress,
        )
        values = {name: _read(args, name, graph) for name in PER_NODE}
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
            **{name: _nodes(args, name) for name in ("candidates", "exclude", "audience")},
            **{name: getattr(args, name) for name in _PASSED},
        )
        if args.plot:
            save_summary(args.plot, graph, opinions, resistance, best, backend=args.backend)
    if args.output:
        write = best.to_json if args.output.lower().endswith(".json") else best.to_csv
        write(args.output)
    if args.json:
        sys.stdout.write(best.to_json())
    else:
        print(best)
    return 0


_PASSED = (
    *("budget", "reach", "ranked", "tie_rtol", "progress"),
    *("epsilon", "accelerate", "walks", "samples", "confidence"),
)


def _check_outputs(args: Namespace) -> None:
    """Before the work, and so that no input is written over."""
    inputs = [args.graph, *(getattr(args, name) for name in PER_NODE)]
    inputs += [args.candidates, args.exclude, args.audience]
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


def _read(args: Namespace, name: str, graph: Graph) -> Any:
    """A distribution to draw from, a number, a file's values, or the name of an attribute."""
    text = getattr(args, name)
    if text is None or text in distributions.BY_NAME:
        low = 0.0 if name in ("opinions", "target") else 0.01
        return text and (lambda n, rng: distributions.BY_NAME[text](n, rng, low=low))
    try:
        return float(text)
    except ValueError:
        pass
    column, default, scale = (
        getattr(args, f"{name}_{option}", None) for option in ("column", "default", "scale")
    )
    if os.path.exists(os.path.expanduser(text)):
        options = ValueOptions(
            column,
            args.node_column,
            default,
            args.aggregate,
            scale,
            None,
            args.encoding,
            PER_NODE[name],
        )
        return load_values(text, options)
    if text not in graph.attributes:
        raise InputError(
            f"--{name} {show(text)} is not a file, a number, a node attribute, or one of "
            + ", ".join(distributions.BY_NAME)
        )
    given = attribute_values(graph, text, name)
    low, high = scale or (0, 1)
    return ByLabel(given.labels, (given.numbers - low) / ((high - low) or np.nan), default)


def _nodes(args: Namespace, name: str) -> Any:
    text = getattr(args, name)
    if text is None:
        return None
    if os.path.exists(os.path.expanduser(text)):
        given = load_labels(text, args.encoding)
    else:
        given = [item.strip() for item in text.split(",") if item.strip()]
    if isinstance(given, ByLabel) and name != "audience":
        return given.labels[given.numbers > 0]
    return given
