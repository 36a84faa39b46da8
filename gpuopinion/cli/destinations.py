"""Checks of the files that a command will write, before it does any work."""

import os
import re

from ..errors import InputError

# Names that promise a format.
_SUFFIXES = re.compile(
    r"\.(csv|json|txt|mtx|xlsx?|ods|parquet|feather|arrow|tsv|tab|gz|bz2|xz|zip|zst|tar|png|jpe?g|"
    r"svg|pdf|html?|xml|ya?ml|toml|jsonl|ndjson|pkl|pickle|np[yz]|mat|h5|rds|db|sqlite|"
    r"gml|graphml|gexf|md|tex|docx?)$",
    re.IGNORECASE,
)


def other_format(path: str, *written: str) -> str | None:
    """The suffix of `path`, if it promises a format other than those that would be written."""
    suffix = _SUFFIXES.search(path)
    return suffix[0] if suffix and suffix[0].lower() not in written else None


def check_destination(path: str, inputs: list[str | None]) -> None:
    """Its folder must exist, and it must not be an input."""
    if not os.path.isdir(os.path.dirname(os.path.abspath(os.path.expanduser(path)))):
        raise InputError(f"cannot write {path}: no such folder")
    if os.path.isfile(full := os.path.expanduser(path)) and any(
        os.path.isfile(given) and os.path.samefile(given, full)
        for given in map(os.path.expanduser, filter(None, inputs))
    ):
        raise InputError(f"{path} is an input file, and would be overwritten")
