"""Run independent pieces of work on several cores. Kernels release the interpreter lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from orecast.core.arrays import Floats

Item = TypeVar("Item")
Result = TypeVar("Result")
WORTH_A_THREAD = 100_000
"""So many numbers take longer to work on than a thread takes to start."""


class Share:
    """Some threads, divided among the pieces of work that are not yet done. The last pieces thus
    take over the threads of those that end sooner."""

    def __init__(self, threads: "Share | int", pieces: int = 1) -> None:
        self._threads, self._left, self._lock = threads, pieces, threading.Lock()

    def __int__(self) -> int:
        return max(int(self._threads) // max(self._left, 1), 1)

    def resize(self, threads: "Share | int") -> None:
        """From now on, divide these."""
        self._threads = threads

    def run(self, function: Callable[[Item], Result], item: Item) -> Result:
        """One of the pieces."""
        try:
            with using_threads(self):
                return function(item)
        finally:
            with self._lock:
                self._left -= 1


_threads: ContextVar[Share | int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """How many threads the present work may use. No result may depend on it."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(_threads.get() or usable or 1)


def shared_among(pieces: int) -> Share:
    """The threads of the present work."""
    return Share(_threads.get() or thread_count(), pieces)


@contextmanager
def using_threads(count: Share | int | None) -> Iterator[None]:
    """Limit `thread_map` to `count` threads within the block; None means every core."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


class _SingleThreadedAlgebra:
    """Within the block, linear algebra stays on the thread that asks for it, since its own threads
    would spin on the cores that the workers need.

    The libraries have one such setting for the process, so it holds until the last block ends.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)

        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limits = threadpool_limits(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


single_threaded_algebra = _SingleThreadedAlgebra()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Nested calls share out the threads of the outer one."""
    work, done = deque(items), []
    while work and min(thread_count(), len(work)) == 1:  # until more threads come free
        done.append(function(work.popleft()))
    if not work:
        return done
    count = min(thread_count(), len(work))
    pool, share = ThreadPoolExecutor(count), shared_among(len(work))
    try:
        futures = [pool.submit(copy_context().run, share.run, function, item) for item in work]
        for future in futures:
            # Windows delivers Ctrl-C only between waits, so never wait for long.
            while not future.done():
                try:
                    future.result(timeout=0.2)
                except TimeoutError:
                    continue
        return done + [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def by_rows(function: Callable[..., Floats], *arrays: Floats, size: int = 0) -> Floats:
    """A function that treats each row of the arrays by itself, such as a stack of linear systems,
    with the rows shared among the threads. `size` counts the numbers that it works on, if they are
    more than the first array's."""
    count = min(thread_count(), len(arrays[0]), (size or arrays[0].size) // WORTH_A_THREAD)
    if count <= 1:
        return function(*arrays)
    parts = zip(*(np.array_split(each, count) for each in arrays), strict=True)
    return np.concatenate(thread_map(lambda own: function(*own), parts))
