"""Where independent tasks run: on this machine's threads, unless they are a `Cluster`'s."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from orecast.core.errors import OrecastError
from orecast.core.messages import Messages, holding_messages, listening, progress, repeat
from orecast.core.stop import Stop
from orecast.core.threads import shared_among, thread_count, thread_map

Item = TypeVar("Item")
Result = TypeVar("Result")
Heard = Iterable[Sequence[str]]


def _task(function: Callable[[Item], Result], item: Item) -> tuple[Result, Heard]:
    """One task, wherever it runs. Its messages travel with its result."""
    heard = Messages()
    with listening(heard, alone=True):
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

    def side_by_side(self, label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of a few long jobs, each of which shows its own progress. Their messages
        come in the order of the jobs, and so does the first error."""
        if not self._has_room_for(len(jobs)):
            return [job() for job in jobs]
        with self.stop.at_ctrl_c():
            results = self._at_once(label, jobs)
        if self.stop.is_set():
            raise KeyboardInterrupt
        return results

    def _has_room_for(self, jobs: int) -> bool:
        return min(thread_count(), jobs) > 1

    def _at_once(self, label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        heard = [Messages() for _ in jobs]

        def run(at: int) -> Result:
            if self.stop.is_set():
                raise KeyboardInterrupt
            with holding_messages(heard[at]):
                return jobs[at]()

        try:
            return thread_map(run, range(len(jobs)))
        finally:
            repeat(message for each in heard for message in each.heard)

    def _results(
        self, function: Callable[[Item], Result], work: list[Item]
    ) -> Iterator[tuple[Result, Heard]]:
        """The threads that it may use can grow meanwhile."""
        waiting, running, share = deque(work), deque[Any](), shared_among(len(work))
        pool, task = (
            ThreadPoolExecutor(len(work) or 1),
            partial(share.run, partial(_task, function)),
        )
        try:
            while waiting or running:
                count, busy = thread_count(), [each for each in running if not each.done()]
                if not running and min(count, len(waiting)) == 1:
                    yield task(waiting.popleft())
                elif waiting and len(busy) < count and len(running) <= count:
                    running.append(pool.submit(copy_context().run, task, waiting.popleft()))
                elif running[0].done():
                    yield running.popleft().result()
                else:
                    wait(busy, 0.2, FIRST_COMPLETED)  # Windows takes Ctrl-C between waits
        except BaseException as error:
            # The run need not wait for its searches, unless only one of its cases may have failed.
            if running and not isinstance(error, OrecastError):
                self.stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return thread_count()

    def close(self) -> None:
        """Let go of the workers."""
