"""A progress bar that costs nothing while it is off."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from .errors import check_flag

Report: TypeAlias = Callable[[float], None]  # takes the fraction done

SETBACK = (
    100  # thousandths; a bar that falls further has begun new work, and starts its clock again
)

_bars: list[Any] = []  # those that are showing, on any thread
_announced: set[str] = set()


def announce(text: str) -> None:
    """Say once why there is a wait, if anybody is watching a bar."""
    if _bars and text not in _announced:
        _announced.add(text)
        _bars[-1].write(text, file=sys.stderr)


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
    with tqdm(
        total=1000, desc=title, bar_format=layout, leave=False, delay=delay, miniters=0, smoothing=0
    ) as bar:
        _bars.append(bar)
        try:
            yield partial(_move, bar)
        finally:
            _bars[:] = [other for other in _bars if other is not bar]


def _move(bar: Any, done: float) -> None:
    place = min(max(int(1000 * done), 0), 1000)
    if place < bar.n - SETBACK:
        bar.delay = 0 if bar.format_dict["elapsed"] > bar.delay else bar.delay
        bar.n = bar.last_print_n = 0
        if not bar.delay:
            bar.reset()
    bar.update(max(place - bar.n, 0))
