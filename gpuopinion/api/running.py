"""One call's work: metered, and done again on the CPU if the GPU lets it down."""

import math
from collections.abc import Callable
from typing import TypeVar

from ..errors import check_real, is_device_error
from ..solve.model import Model

T = TypeVar("T")


def run(
    current: Callable[[], Model],
    title: str,
    progress: bool | None,
    job: Callable[[], T],
    time_limit: float | None = None,
) -> T:
    """`current` gives the model that holds the solves, which a job may replace."""
    resolver = current().resolver
    limit = (
        math.inf
        if time_limit is None
        else check_real("time_limit", time_limit, 0, math.inf, closed=True)
    )
    resolver.time_limit = limit
    with current().meter.running(title, progress, limit):
        while True:
            try:
                return job()
            except Exception as error:
                if not (resolver.used_gpu and is_device_error(error)):
                    raise
                current().forget()  # nothing that was on the device is believed
                resolver.leave_gpu(error)
                current().leave_device()
