"""Work that is going to be asked for, begun beside the work before it."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar, cast

from orecast.core.messages import Messages, Unseen, following, listening, repeat
from orecast.core.stop import stopped_by
from orecast.core.threads import Share, shared_among, using_threads
from orecast.pipeline.fingerprint import fingerprint

Result = TypeVar("Result")
Job = tuple[object, Callable[[], Any]]
"""All that some work depends on, and what does it."""


class HeadStart:
    """One job, on one of the run's threads until it is waited for.

    Its result is taken only when the same content is asked for, so no number depends on it.
    """

    def __init__(self) -> None:
        self._all = shared_among(1)
        self._others, self._own = Share(self._all), Share(1)
        self._key, self._done = Future[str | None](), Future[Any]()
        self._thread: threading.Thread | None = None
        self._halted, self._unseen = threading.Event(), Unseen()

    @contextmanager
    def lasting(self) -> Iterator[None]:
        """Work within the block leaves it a thread. It ends with the block."""
        token = _current.set(self)
        try:
            with using_threads(self._others):
                yield
        finally:
            _current.reset(token)
            self._halted.set()
            while self._thread and self._thread.is_alive():
                self._thread.join(0.2)

    def begin(self, prepare: Callable[[], Job]) -> None:
        """If there is a thread to spare. What `prepare` says or raises is left to the stages."""
        if (count := int(self._all)) > 1:
            self._others.resize(count - 1)
            self._thread = threading.Thread(target=copy_context().run, args=[self._work, prepare])
            self._thread.start()

    def _work(self, prepare: Callable[[], Job]) -> None:
        try:
            with using_threads(self._own), stopped_by(self._halted):
                with listening(Messages(), alone=True):
                    arguments, job = prepare()
                self._key.set_result(fingerprint(arguments))
                with listening(self._unseen, alone=True):
                    self._done.set_result(job())
        except BaseException as error:
            self._done.set_exception(error)
            self._key.set_result(None) if not self._key.done() else None
        finally:
            self._others.resize(self._all)

    def _result_of(self, arguments: object, job: Callable[[], Result]) -> Result:
        if not self._thread or self._key.result() != fingerprint(arguments):
            self._halted.set()
            return job()
        self._others.resize(self._all)
        self._own.resize(shared_among(1))
        while not self._done.done():
            for task in self._unseen.open[:1]:
                with following(task):
                    while task in self._unseen.open:
                        time.sleep(0.01)
            time.sleep(0.01)
        repeat(self._unseen.heard)
        return cast(Result, self._done.result())


_current: ContextVar[HeadStart | None] = ContextVar("head start", default=None)


def result_of(arguments: object, job: Callable[[], Result]) -> Result:
    """That of a job that may have had a head start, with its messages and any error."""
    ahead = _current.get()
    return ahead._result_of(arguments, job) if ahead else job()


@contextmanager
def beside(job: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Begin a job beside the block. Call what is yielded for its result."""
    with (ahead := HeadStart()).lasting():
        ahead.begin(lambda: (None, job))
        yield lambda: result_of(None, job)
