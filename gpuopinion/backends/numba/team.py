"""Runs a kernel's numbered tasks on all cores.

Numba's own threading layers abort when entered from two threads (workqueue) or after a fork
(OpenMP). Here kernels release the GIL and claim tasks from a shared board. The caller works too
and helpers are optional, so a busy, absent or forked-away helper costs time and nothing else.
Tasks are cut without regard to the thread count, which therefore never changes a result.
"""

import contextlib
import os
import queue
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ...arrays import Array
from .jit import fetch_add, load_acquire, strict, yield_core

NEXT, DONE, END = 0, 16, 32  # a board's counters, a cache line or more apart
SLICE = 1024  # tasks between returns to Python, where Ctrl-C is noticed
ROWS = 1 << 14  # nodes in a task that does constant work for each

_jobs: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
_helpers: list[threading.Thread] = []
limit = threading.local()  # a Dask worker sets `threads` to its share of the machine


def _forget_helpers() -> None:
    global _jobs
    _jobs = queue.SimpleQueue()
    _helpers.clear()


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


def _work(kernel: Callable[..., None], args: tuple[Any, ...], errors: list[Exception]) -> None:
    try:
        kernel(*args)
    except Exception as error:
        # Its task counts as complete, or the rest would wait for ever. The caller raises the error.
        errors.append(error)
        _give_up(args[0])


def _help() -> None:
    while True:
        _work(*_jobs.get())


def _recruit(wanted: int) -> int:
    if len(_helpers) >= wanted:
        return wanted
    with contextlib.suppress(RuntimeError):  # no more threads are to be had
        while len(_helpers) < wanted:
            helper = threading.Thread(target=_help, name="gpuopinion", daemon=True)
            helper.start()
            _helpers.append(helper)
    return len(_helpers)


def run(kernel: Callable[..., None], tasks: int, *args: Any) -> None:
    """Call `kernel(board, *args)` on each thread. It loops from `claim` by `claim_next`."""
    helpers = _recruit(min(thread_count(), tasks) - 1)
    for first in range(0, tasks, SLICE):
        board = np.zeros(END + 1, np.int64)
        board[NEXT], board[DONE], board[END] = first, first, min(first + SLICE, tasks)
        errors: list[Exception] = []
        try:
            for _ in range(helpers):
                _jobs.put((kernel, (board, *args), errors))
            _work(kernel, (board, *args), errors)
            if errors:
                raise errors[0]
        except BaseException:
            _cancel(board)
            raise


def row_tasks(n: int) -> int:
    return -(-n // ROWS)


@strict
def rows_of(task: int, n: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(task * ROWS), np.uint64(min((task + 1) * ROWS, n))


@strict
def wait(board: Array, tasks: int) -> None:
    """Wait until the first `tasks` tasks are complete. Later ones must all wait for as many."""
    spins = 0
    while load_acquire(board, DONE) < tasks:
        spins += 1
        if spins > 2000:
            yield_core()


@strict
def claim(board: Array) -> int:
    """The next task; or -1, once all are complete."""
    task: int = fetch_add(board, NEXT, 1)
    if task < board[END]:
        return task
    wait(board, board[END])
    return -1


@strict
def claim_next(board: Array) -> int:
    """Mark this thread's task complete, and `claim`."""
    fetch_add(board, DONE, 1)
    return claim(board)


@strict
def _give_up(board: Array) -> None:
    fetch_add(board, DONE, 1)


@strict
def _cancel(board: Array) -> None:
    """Strike out the unclaimed tasks, and see the others finish."""
    claimed = min(fetch_add(board, NEXT, board[END]), board[END])
    wait(board, claimed)
    fetch_add(board, DONE, board[END] - claimed)
