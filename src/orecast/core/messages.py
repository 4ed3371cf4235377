"""What a computation tells its user while it runs: progress, assumptions and warnings.

The code that computes calls `assume`, `warn` and `progress`. Whoever runs it, a command
or a study, decides what becomes of them by `listening`. Unless one listens alone, warnings
also go to Python's `warnings`, and slow work shows its progress on stderr or in the notebook.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

from orecast.core.proof import relative_gap
from orecast.core.tasks import Task, Ticker, state_of, usual_tick

Level = Literal["assumption", "warning"]


class Listener:
    """Hears messages and progress. This base ignores both."""

    def message(self, level: Level, text: str) -> None:
        """Take one message."""

    def file_read(self, path: Path, content: bytes) -> None:
        """Take note of a user's file, as it was read."""

    def foresee(self, searches: Sequence[str]) -> None:
        """Learn which searches a run is going to need: "shaping" and "annealing"."""

    def task(self, task: Task) -> AbstractContextManager[object]:
        """Follow a task while the block lasts."""
        return nullcontext()


class Messages(Listener):
    """Keeps each message, once."""

    def __init__(self) -> None:
        self.heard: dict[tuple[Level, str], None] = {}

    def message(self, level: Level, text: str) -> None:
        """Keep a message."""
        self.heard[level, text] = None


class Unseen(Messages):
    """Keeps the open tasks too, for another thread to show."""

    def __init__(self) -> None:
        super().__init__()
        self.open: list[Task] = []

    @contextmanager
    def task(self, task: Task) -> Iterator[None]:
        """It is open within the block."""
        self.open.append(task)
        try:
            yield
        finally:
            self.open.remove(task)


class _OfTasks(Listener):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def task(self, task: Task) -> AbstractContextManager[object]:
        return self._listener.task(task)


class _Python(Listener):
    def __init__(self, tick: Callable[[list[Task]], None] | None = None) -> None:
        self._tick = tick
        self._ticker: ContextVar[Ticker | None] = ContextVar("ticker", default=None)

    def message(self, level: Level, text: str) -> None:
        if level == "warning":
            warnings.warn(text, stacklevel=3)

    @contextmanager
    def task(self, task: Task) -> Iterator[None]:
        ticker = self._ticker.get() or Ticker(self._tick or usual_tick())  # each run has its own
        token = self._ticker.set(ticker)
        try:
            with ticker.following(task):
                yield
        finally:
            self._ticker.reset(token)


_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=(_Python(),))
_task: ContextVar[Task | None] = ContextVar("task", default=None)


@contextmanager
def listening(listener: Listener, alone: bool = False) -> Iterator[None]:
    """Send messages to `listener` too, or to it `alone`, within the block."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    outer = _task.set(None if alone else _task.get())
    try:
        yield
    finally:
        _task.reset(outer)
        _listeners.reset(token)


def reporting_to(
    callback: Callable[[dict[str, Any]], object] | None,
) -> AbstractContextManager[None]:
    """Within the block, progress goes to a user's callback, if there is one, and not to stderr."""

    def tick(tasks: list[Task]) -> None:
        if tasks and callback:
            callback(state_of(tasks))

    return listening(_Python(tick), alone=True) if callback else nullcontext()


@contextmanager
def holding_messages(holder: Messages) -> Iterator[None]:
    """Within the block, messages go to `holder` alone, while progress is shown as before."""
    token = _listeners.set((holder, *map(_OfTasks, _listeners.get())))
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


def foresee(searches: Sequence[str]) -> None:
    """Tell the listeners which searches are to come."""
    for listener in _listeners.get():
        listener.foresee(searches)


def note_file(path: Path, content: bytes) -> bytes:
    """Show the listeners a file's content, and hand it on."""
    for listener in _listeners.get():
        listener.file_read(path, content)
    return content


@contextmanager
def progress(
    label: str, total: int | None = None, expected: float | None = None, stage: str | None = None
) -> Iterator[Task]:
    """Show a task. Call what is yielded after each of its `total` steps."""
    with following(task := Task(label, total, expected, stage=stage)):
        yield task


@contextmanager
def following(task: Task) -> Iterator[None]:
    """Show a task, which may have begun elsewhere, as part of the one in hand."""
    task.within = _task.get()
    with ExitStack() as stack:
        for each in _listeners.get():
            stack.enter_context(each.task(task))
        stack.callback(_task.reset, _task.set(task))
        yield


def tell(note: str) -> None:
    """Show a note beside the task in hand."""
    if task := _task.get():
        task.note = note


def searched(share: float | None, value: float | None = None, bound: float = math.nan) -> None:
    """Tell the task in hand how far its search has come, with its best value and any bound."""
    if (task := _task.get()) is None:
        return
    if share is not None:
        task.reached(share)
    parts = [f"value {value:,.0f}"] if value is not None and math.isfinite(value) else []
    if parts and value is not None and math.isfinite(bound):
        parts.append(f"gap {abs(relative_gap(value, bound)):.2%}")
    elif math.isfinite(bound):
        parts.append(f"bound {bound:,.0f}")
    task.note = ", ".join(parts) or task.note
