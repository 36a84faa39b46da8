"""Runs a kernel's numbered tasks on all cores.

Numba's own threading layers abort when entered from two threads (workqueue) or after a fork
(OpenMP). Here kernels release the GIL and claim tasks from a shared board. The caller works too
and helpers are optional, so a busy, absent or forked-away helper costs time and nothing else.
Tasks are cut without regard to the thread count, which therefore never changes a result.

Waking a thread takes as long as a small graph's sweep. So a helper lingers in the kernel that it
has finished, until the caller is inside the next one and the GIL is free.
"""

import os
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from ...arrays import Array
from .jit import fetch_add, helper, inline, load_acquire, pause, strict, yield_core

# A board's counters, a cache line or more apart.
NEXT, DONE, END, RUNG = 0, 16, 32, 48
SLICE = 1024  # tasks between returns to Python, where Ctrl-C is noticed
ROWS = 1 << 14  # nodes in a task that does constant work for each
SPINS = 256  # reads of the board between yields of the core
LINGER = 128 * SPINS  # about a millisecond, after which a helper goes to sleep
FOR_EVER = 1 << 62


class Seat(NamedTuple):
    """A thread's place in one run of a kernel."""

    board: Array
    previous: Array  # the board on which helpers may be lingering
    lane: int  # 0 for the caller; no two threads share one


class _Crew:
    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self.size, self.board = 0, np.zeros(RUNG + 1, np.int64)

    def recruit(self, wanted: int) -> int:
        while self.size < wanted:
            try:
                threading.Thread(target=self._help, name="gpuopinion", daemon=True).start()
            except RuntimeError:  # no more threads are to be had
                return self.size
            self.size += 1
        return wanted

    def _help(self) -> None:
        while True:
            _work(*self.jobs.get())


_crew = _Crew()
limit = threading.local()  # a Dask worker sets `threads` to its share of the machine


def _forget_helpers() -> None:
    global _crew
    _crew = _Crew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def thread_count() -> int:
    """NUMBA_NUM_THREADS, or `numba.set_num_threads` if it was called."""
    if allowed := getattr(limit, "threads", 0):
        return int(allowed)
    # Asking Numba starts its threading layer, so only ask if somebody else has.
    if getattr(numba.np.ufunc.parallel, "_is_initialized", False):
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)


def _work(kernel: Callable[..., None], seat: Seat, args: Any, errors: list[Exception]) -> None:
    if seat.lane and seat.board[NEXT] >= seat.board[END]:
        return  # it came too late
    try:
        kernel(seat, *args)
    except Exception as error:
        # Its task counts as complete, or the rest would wait for ever. The caller raises the error.
        errors.append(error)
        _strike(seat.board, False)


def run(kernel: Callable[..., None], tasks: int, *args: Any, lanes: int | None = None) -> None:
    """Call `kernel(seat, *args)` on up to `lanes` threads; it loops from `claim`."""
    crew = _crew
    helpers = crew.recruit(min(lanes or thread_count(), tasks) - 1)
    for first in range(0, tasks, SLICE):
        board, previous = np.zeros(RUNG + 1, np.int64), crew.board
        board[NEXT], board[DONE], board[END] = first, first, min(first + SLICE, tasks)
        errors: list[Exception] = []
        try:
            for lane in range(1, helpers + 1):
                crew.jobs.put((kernel, Seat(board, previous, lane), args, errors))
                crew.board = board
            _work(kernel, Seat(board, previous if helpers else board, 0), args, errors)
            if errors:
                raise errors[0]
        except BaseException:
            _strike(board, True)
            raise


def row_tasks(n: int) -> int:
    return -(-n // ROWS)


@helper
def rows_of(task: int, n: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(task * ROWS), np.uint64(n if n < (task + 1) * ROWS else (task + 1) * ROWS)


@helper
def _watch(board: Array, counter: Any, least: Any, spins: Any) -> None:
    while spins and load_acquire(board, counter) < least:
        spins -= 1
        pause()
        if spins % SPINS == 0:
            yield_core()


@inline
def wait(board: Array, tasks: int) -> None:
    """Wait until the first `tasks` tasks are complete. Later ones must all wait for as many."""
    _watch(board, np.int64(DONE), tasks, np.int64(FOR_EVER))


@helper
def _take(seat: Seat, finished: Any) -> int:
    board = seat.board
    if finished:
        fetch_add(board, DONE, 1)
    elif seat.lane == 0:
        fetch_add(seat.previous, RUNG, 1)
    task: int = fetch_add(board, NEXT, 1)
    if task < board[END]:
        return task
    wait(board, board[END])
    _watch(board, np.int64(RUNG), np.int64(1), np.int64(LINGER if seat.lane else 0))
    return -1


@inline
def claim(seat: Seat) -> int:
    """The next task; or -1, once all are complete."""
    return _take(seat, np.int64(0))


@inline
def claim_next(seat: Seat) -> int:
    """Mark this thread's task complete, and `claim`."""
    return _take(seat, np.int64(1))


@strict
def _strike(board: Array, unclaimed: bool) -> None:
    """Count one task as complete; or strike out the unclaimed, and see the others finish."""
    struck = 1
    if unclaimed:
        claimed = min(fetch_add(board, NEXT, board[END]), board[END])
        wait(board, claimed)
        struck = board[END] - claimed
    fetch_add(board, DONE, struck)
