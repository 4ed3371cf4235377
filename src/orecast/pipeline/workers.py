"""Where independent tasks run: on this machine's threads, or on a dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import Any, TypeVar

from orecast.core.errors import InputError
from orecast.core.extras import extra
from orecast.core.messages import Messages, listening, progress, repeat
from orecast.core.stop import Stop
from orecast.core.threads import thread_count, using_threads

Item = TypeVar("Item")
Result = TypeVar("Result")
Heard = Iterable[Sequence[str]]


def _task(function: Callable[[Item], Result], item: Item, threads: int) -> tuple[Result, Heard]:
    """One task, wherever it runs. Its messages travel with its result."""
    heard = Messages()
    with using_threads(threads), listening(heard, alone=True):
        return function(item), heard.heard


@dataclass
class Workers:
    """Runs tasks on threads, which the kernels leave free of the interpreter lock.

    No result depends on the workers, so they count for nothing in a stage's key.
    """

    stop: Stop = field(default_factory=Stop)

    def map(
        self, label: str, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """`function` of each item, in order. Only a few results are held at any time."""
        work = list(items)
        with progress(label, len(work)) as step:
            for result, messages in self._results(function, work):
                repeat(messages)
                step()
                yield result

    def _results(
        self, function: Callable[[Item], Result], work: list[Item]
    ) -> Iterator[tuple[Result, Heard]]:
        count = min(thread_count(), len(work))
        if count <= 1:
            yield from (_task(function, item, thread_count()) for item in work)
            return
        pool, running = ThreadPoolExecutor(count), deque[Any]()
        try:
            for at in range(len(work) + count):
                if at < len(work):
                    running.append(
                        pool.submit(
                            copy_context().run, _task, function, work[at], thread_count() // count
                        )
                    )
                if at >= count:
                    while not wait([running[0]], timeout=0.2).done:
                        pass  # Windows takes Ctrl-C between waits
                    yield running.popleft().result()
        finally:
            if running:  # the run has failed, and need not wait for its searches
                self.stop.set()
            pool.shutdown(cancel_futures=True)

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return thread_count()

    def close(self) -> None:
        """Let go of the workers."""


class Cluster(Workers):
    """Runs the same tasks on a dask.distributed cluster, which reruns those of a lost worker."""

    def __init__(self, address: str) -> None:
        super().__init__()
        distributed = extra("distributed", "cluster", "--cluster")
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
            self._client.wait_for_workers(1, timeout=600)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--cluster {address}: no scheduler with workers answers there ({error})."
            ) from None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Workers, ()  # a task on the cluster runs its own tasks where it is

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return max(int(sum(self._client.nthreads().values())), 1)

    def _results(
        self, function: Callable[[Item], Result], work: list[Item]
    ) -> Iterator[tuple[Result, Heard]]:
        import warnings

        import cloudpickle
        import dask

        # The function travels once, as a task's result that the scheduler can make again.
        with warnings.catch_warnings(action="ignore"):
            shared = self._client.compute(
                dask.delayed(cloudpickle.loads)(cloudpickle.dumps(function))
            )
        running, waiting = deque[Any](), deque(work)
        while waiting or running:
            while waiting and len(running) < 2 * self.slots:
                running.append(self._client.submit(_task, shared, waiting.popleft(), 1, pure=False))
            yield running.popleft().result()

    def close(self) -> None:
        """Disconnect, and leave the cluster running."""
        self._client.close()
