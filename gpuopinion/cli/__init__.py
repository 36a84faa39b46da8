"""The command line."""

import atexit
import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import BackendUnavailable, InputError, printable
from .arguments import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    # Python would otherwise search all of Numba's objects for cycles as it exits.
    atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = _show_warning
        try:
            args = make_parser().parse_args(_joined(sys.argv[1:] if argv is None else argv))
            if hasattr(sys.stdout, "reconfigure"):
                sys.stdout.reconfigure(errors="backslashreplace")
            if args.command == "doctor":
                from .doctor import run
            elif args.command == "convert":
                from .convert import run
            else:
                from .commands import run
            status = run(args)
            sys.stdout.flush()
        except (InputError, BackendUnavailable, ImportError) as error:
            _say("error", error)
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            _say("error", "out of memory")
            return 1
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # as under `| head`; Python would complain again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return status


def _joined(argv: Sequence[str]) -> list[str]:
    """argparse takes the -1..1 of `--scale -1..1` for a flag, unless they are joined."""
    words: list[str] = []
    for word in argv:
        if words and words[-1].endswith("-scale") and re.match(r"-[\d.]", word):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    text = printable(" ".join(str(message).splitlines()))
    flags = [flag for option, flag in _FLAGS.items() if option in text]
    hint = f" [flags: {', '.join(flags)}]" if flags else ""
    print(f"gpuopinion: {kind}: {text}{hint}", file=sys.stderr)


# Messages name Python's arguments.
_FLAGS = {
    "directed=": "--directed, --undirected",
    "weight=": "--weight COLUMN, --no-weight",
    "source=": "--source-column, --target-column",
    "header=": "--header, --no-header, --opinions-header",
    "format=": "--format",
    "sheet=": "--sheet, --opinions-sheet",
    "time_limit=": "--time-limit",
    "label=": "--label",
    "encoding=": "--encoding",
    "column=": "--opinions-column, --resistance-column",
    "node=": "--node-column",
    "aggregate=": "--aggregate",
    "default=": "--opinions-default, --resistance-default",
    "clip=": "--opinions-clip, --resistance-clip",
    "scale=": "--opinions-scale LOW..HIGH, --resistance-scale",
}
