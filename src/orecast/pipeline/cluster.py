"""Workers on a dask cluster. The run asks them for their progress, and halts them when it ends."""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from orecast.core.errors import InputError
from orecast.core.extras import extra
from orecast.core.messages import Unseen, listening, tell
from orecast.core.stop import stopped_by
from orecast.core.tasks import status
from orecast.core.threads import using_threads
from orecast.pipeline.workers import Heard, Item, Result, Workers


class _InHand(Unseen):
    """One task of some run, on the worker that has it."""

    def __init__(self, run: str) -> None:
        super().__init__()
        self.run, self.halted = run, threading.Event()


_in_hand, _lock = WeakSet[_InHand](), threading.Lock()


def _task(function: Callable[[Item], Result], item: Item, run: str) -> tuple[Any, Heard]:
    with _lock:
        _in_hand.add(own := _InHand(run))
    with using_threads(1), listening(own, alone=True), stopped_by(own.halted):
        try:
            return function(item), own.heard
        except KeyboardInterrupt as stop:  # raised, it would end the worker
            return stop, own.heard


def _visit(run: str, halt: bool) -> list[str]:
    """On a worker, how far the tasks of a run have come."""
    with _lock:
        own = [each for each in _in_hand if each.run == run]
    for each in own if halt else ():
        each.halted.set()
    return [status(tasks) for each in own if (tasks := each.open.copy())]


class Cluster(Workers):
    """Runs the same tasks on a dask.distributed cluster, which reruns those of a lost worker."""

    def __init__(self, address: str) -> None:
        super().__init__()
        distributed, self._run = extra("distributed", "cluster", "--cluster"), uuid.uuid4().hex
        self._futures = WeakSet[Any]()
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

    def _has_room_for(self, jobs: int) -> bool:
        return jobs > 1  # one alone stays here, where it has more than one thread

    def _at_once(self, label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        return list(self.map(label, lambda at: jobs[at](), range(len(jobs))))

    def _results(
        self, function: Callable[[Item], Result], work: list[Item]
    ) -> Iterator[tuple[Result, Heard]]:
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
                own = shared, waiting.popleft(), self._run
                running.append(self._client.submit(_task, *own, pure=False))
                self._futures.add(running[-1])
            while not running[0].done():
                try:
                    running[0].exception(timeout=1)
                except TimeoutError:
                    tell(" | ".join(self._visited(self.stop.is_set())[:3]))
            result, heard = running.popleft().result()
            if isinstance(result, KeyboardInterrupt):
                raise result
            yield result, heard

    def _visited(self, halt: bool) -> list[str]:
        with suppress(OSError):
            answers = self._client.run(_visit, self._run, halt, on_error="ignore")
            return [line for each in answers.values() for line in each]
        return []

    def close(self) -> None:
        """Halt any searches of this run, and leave the cluster running."""
        if unfinished := [each for each in self._futures if not each.done()]:
            self._client.cancel(unfinished)
        self._visited(halt=True)
        self._client.close()
