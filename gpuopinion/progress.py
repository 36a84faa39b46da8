"""A progress bar that costs nothing while it is off."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from .errors import check_flag

Report: TypeAlias = Callable[[float], None]  # takes the fraction done


def silent(_: float) -> None:
    """Report to nobody."""


@contextmanager
def progress_bar(progress: bool | None, title: str) -> Iterator[Report]:
    """With `progress=None`, the bar shows on a terminal or in a notebook, once work runs long."""
    if progress is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    else:
        shown = check_flag("progress", progress)
    if not shown:
        yield silent
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    delay = 0 if progress else 0.5
    with tqdm(total=1000, desc=title, bar_format=layout, leave=False, delay=delay) as bar:
        yield lambda done: bar.update(max(min(int(1000 * done), 1000) - bar.n, 0))
