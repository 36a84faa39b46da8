"""One call's work: metered, and done again on the CPU if the GPU lets it down."""

from collections.abc import Callable
from typing import TypeVar

from ..errors import is_device_error
from ..solve.model import Model

T = TypeVar("T")


def run(current: Callable[[], Model], title: str, progress: bool | None, job: Callable[[], T]) -> T:
    """`current` gives the model that holds the solves, which a job may replace."""
    choice = current().choice
    with current().meter.running(title, progress):
        while True:
            try:
                return job()
            except Exception as error:
                if not (choice.used_gpu and is_device_error(error)):
                    raise
                current().forget()  # nothing that was on the device is believed
                choice.leave_gpu(error)
                current().leave_device()
