"""The request that one run's searches hand in what they have."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_further: ContextVar[threading.Event | None] = ContextVar("further stop", default=None)


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Within the block, every `Stop` counts as set once the event is."""
    token = _further.set(event)
    try:
        yield
    finally:
        _further.reset(token)


class Stop(threading.Event):
    """Each run has its own, which is passed down to its searches. It changes no finished result."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Stop, ()  # a task on another machine gets a fresh one

    def is_set(self) -> bool:
        """Whether to stop."""
        return super().is_set() or bool((further := _further.get()) and further.is_set())

    @contextmanager
    def at_ctrl_c(self) -> Iterator[None]:
        """Within the block, a first Ctrl-C sets this, and a second stops the program."""
        in_charge = threading.current_thread() is threading.main_thread()
        if not in_charge or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def ask(*_: object) -> None:
            self.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, ask)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
