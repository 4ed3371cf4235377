"""What a computation tells its user while it runs: progress, assumptions and warnings.

The code that computes calls `assume`, `warn` and `progress`. Whoever runs it, a command
or a study, decides what becomes of them by `listening`. Unless one listens alone, warnings
also go to Python's `warnings`.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

Level = Literal["assumption", "warning"]


class Listener:
    """Hears messages and progress. This base ignores both."""

    def message(self, level: Level, text: str) -> None:
        """Take one message."""

    def file_read(self, path: Path, content: bytes) -> None:
        """Take note of a user's file, as it was read."""

    @contextmanager
    def task(self, label: str, total: int | None) -> Iterator[Callable[[], None]]:
        """Follow a task of `total` steps; the function yielded is called after each."""
        yield lambda: None


class Messages(Listener):
    """Keeps each message, once."""

    def __init__(self) -> None:
        self.heard: dict[tuple[Level, str], None] = {}

    def message(self, level: Level, text: str) -> None:
        """Keep a message."""
        self.heard[level, text] = None


class _PythonWarnings(Listener):
    def message(self, level: Level, text: str) -> None:
        if level == "warning":
            warnings.warn(text, stacklevel=3)


_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=(_PythonWarnings(),))


@contextmanager
def listening(listener: Listener, alone: bool = False) -> Iterator[None]:
    """Send messages to `listener` too, or to it `alone`, within the block."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def assume(text: str) -> None:
    """State a choice that was made for the user. The report lists it."""
    for listener in _listeners.get():
        listener.message("assumption", text)


def warn(text: str) -> None:
    """State something that weakens the results. The report opens with it."""
    for listener in _listeners.get():
        listener.message("warning", text)


def repeat(messages: Iterable[Sequence[str]]) -> None:
    """Say again the (level, text) that `Messages` heard elsewhere or earlier."""
    for level, text in messages:
        (warn if level == "warning" else assume)(text)


def note_file(path: Path, content: bytes) -> bytes:
    """Show the listeners a file's content, and hand it on."""
    for listener in _listeners.get():
        listener.file_read(path, content)
    return content


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a task. Call the function yielded after each of its `total` steps."""
    with ExitStack() as stack:
        steps = [stack.enter_context(each.task(label, total)) for each in _listeners.get()]

        def step() -> None:
            for each in steps:
                each()

        yield step
