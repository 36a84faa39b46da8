"""`gpuopinion convert`: read a graph in any format, and save it."""

from argparse import Namespace

from ..errors import InputError
from .destinations import check_destination, other_format
from .inputs import Inputs


def run(args: Namespace) -> int:
    if args.output == "-" or other_format(args.output, ".arrow", ".feather"):
        raise InputError(
            f"convert writes a saved graph, not {args.output}; use a name such as graph.arrow"
        )
    inputs = Inputs(args)
    check_destination(args.output, inputs.given)
    inputs.graph(None).save(args.output)
    inputs.flush()
    return 0
