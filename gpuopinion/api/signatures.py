"""The signatures of public functions, as `help` shows them and as keywords are checked."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from ..errors import InputError, suggestion


def check_keywords(function: Callable[..., object], unknown: Iterable[str]) -> None:
    """Reject the keywords that `function` has collected in ``**unknown``."""
    for key in unknown:
        known = inspect.signature(function).parameters.keys() - {"self", "unknown"}
        raise InputError(f"unknown option {key}={suggestion(key, sorted(known), '{}=')}")


def hide_annotations(public: Any) -> None:
    """Make `help` show only names and defaults, for a function or for what a class or module has.

    Python expands type aliases when it prints them, which buries the names. Type checkers and
    `typing.get_type_hints` still see the annotations.
    """
    if inspect.isfunction(public):
        signature = inspect.signature(public)
        plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
        vars(public)["__signature__"] = inspect.Signature(plain)
    elif inspect.ismodule(public):
        for name in public.__all__:
            hide_annotations(getattr(public, name))
    elif inspect.isclass(public):
        for name, member in vars(public).items():
            if name == "__init__" or not name.startswith("_"):
                hide_annotations(getattr(member, "__func__", member))
