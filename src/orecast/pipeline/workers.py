"""Where independent tasks run: on this machine's threads, or on a dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from orecast.core.errors import InputError
from orecast.core.extras import extra
from orecast.core.messages import Messages, holding_messages, listening, progress, repeat
from orecast.core.stop import Stop
from orecast.core.threads import shared_among, thread_count, thread_map, using_threads

Item = TypeVar("Item")
Result = TypeVar("Result")
Heard = Iterable[Sequence[str]]


def _task(function: Callable[[Item], Result], item: Item) -> tuple[Result, Heard]:
    """One task, wherever it runs. Its messages travel with its result."""
    heard = Messages()
    with listening(heard, alone=True):
        return function(item), heard.heard


def _remote_task(function: Callable[[Item], Result], item: Item) -> tuple[Result, Heard]:
    with using_threads(1):
        return _task(function, item)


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

    def side_by_side(self, label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of a few long jobs, each of which shows its own progress. Their messages
        come in the order of the jobs, and so does the first error."""
        if min(thread_count(), len(jobs)) <= 1:
            return [job() for job in jobs]
        heard = [Messages() for _ in jobs]

        def run(at: int) -> Result:
            if self.stop.is_set():
                raise KeyboardInterrupt
            with holding_messages(heard[at]):
                return jobs[at]()

        try:
            with self.stop.at_ctrl_c():
                results = thread_map(run, range(len(jobs)))
        finally:
            repeat(message for each in heard for message in each.heard)
        if self.stop.is_set():
            raise KeyboardInterrupt
        return results

    def _results(
        self, function: Callable[[Item], Result], work: list[Item]
    ) -> Iterator[tuple[Result, Heard]]:
        count = min(thread_count(), len(work))
        if count <= 1:
            yield from (_task(function, item) for item in work)
            return
        pool, running, share = ThreadPoolExecutor(count), deque[Any](), shared_among(len(work))
        task = partial(share.run, partial(_task, function))
        try:
            for at in range(len(work) + count):
                if at < len(work):
                    running.append(pool.submit(copy_context().run, task, work[at]))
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

    def side_by_side(self, label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Each is a task. One alone stays here, where it has more than one thread."""
        if len(jobs) <= 1:
            return [job() for job in jobs]
        return list(self.map(label, lambda at: jobs[at](), range(len(jobs))))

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
                running.append(
                    self._client.submit(_remote_task, shared, waiting.popleft(), pure=False)
                )
            yield running.popleft().result()

    def close(self) -> None:
        """Disconnect, and leave the cluster running."""
        self._client.close()
