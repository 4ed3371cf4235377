"""How far a piece of work has come, and lines that say so while it is slow."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

PATIENCE = 10.0
"""The seconds after which work shows its progress, and between its first few lines."""


@dataclass(eq=False)
class Task:
    """Call it after each of its `total` steps, or tell it the share that it has `reached`."""

    label: str
    total: int | None = None
    expected: float | None = None
    """The seconds that a whole stage is thought to take."""
    within: "Task | None" = None
    stage: str | None = None
    """The name of the stage, if it is a whole one."""
    share: float | None = None
    note: str = ""
    start: float = field(default_factory=time.perf_counter)
    _first: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.total:
            self.reached(0.0)

    def __call__(self, steps: float = 1) -> None:
        """Count a step, or part of one."""
        self.reached((self.share or 0) + steps / (self.total or 1))

    def reached(self, share: float) -> None:
        """A share that falls is that of a new search, whose pace is measured afresh."""
        if self.share is None or share < self.share:
            self._first = time.perf_counter(), share
        self.share = min(share, 1.0)

    @property
    def around(self) -> list["Task"]:
        """The tasks that it is part of, from the innermost."""
        return [self.within, *self.within.around] if self.within else []

    @property
    def seconds(self) -> float:
        """So far."""
        return time.perf_counter() - self.start

    @property
    def left(self) -> float | None:
        """The seconds to go: at its pace so far, or else as was expected."""
        if self._first and self.share is not None and self._first[1] + 0.02 < self.share < 0.999:
            since, share = self._first
            return (time.perf_counter() - since) * (1 - self.share) / (self.share - share)
        return None if self.expected is None else self.expected - self.seconds


def duration(seconds: float) -> str:
    """To as many figures as a forecast deserves.

    >>> duration(3.2), duration(47), duration(200), duration(9000)
    ('3 s', '45 s', '3 min', '2.5 h')
    """
    if seconds < 90:
        return f"{max(round(seconds), 1) if seconds < 15 else 5 * round(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def status(tasks: list[Task], between: str = " | ") -> str:
    """Of each task that has no other within it, and before them of any that counts its steps."""
    outer = {each.within for each in tasks}
    return between.join(_status_of(each) for each in tasks if each not in outer or each.total)


def state_of(tasks: list[Task]) -> dict[str, Any]:
    """As the `progress` of a run is told."""
    return {
        "stage": next((each.stage for each in tasks if each.stage), None),
        "share": next((each.share for each in tasks[::-1] if each.share is not None), None),
        "lines": status(tasks, "\n").splitlines(),
    }


def _status_of(task: Task) -> str:
    """The time left is the first that it, or a task around it, knows."""
    parts = [f"{task.share:.0%}"] if task.share is not None and task.share < 0.999 else []
    known = next((each for each in (task, *task.around) if each.left is not None), None)
    if known and (left := known.left) is not None:
        scope = " in this stage" * (known.expected is not None)
        parts.append(f"about {duration(left)} left{scope}" if left > 0 else "longer than expected")
    return f"{task.label}: {', '.join([*parts, *filter(None, [task.note])]) or 'working'}"


class Ticker:
    """Hands the open tasks to `tick` a few times a second, on a thread that lasts while there are
    any, and then an empty list."""

    def __init__(self, tick: Callable[[list[Task]], None]) -> None:
        self._tick, self._open, self._lock = tick, list[Task](), threading.RLock()
        self._ended = threading.Event()

    @contextmanager
    def following(self, task: Task) -> Iterator[None]:
        """The task is open within the block."""
        with self._lock:
            self._open.append(task)
            if len(self._open) == 1:
                self._ended = threading.Event()
                threading.Thread(target=self._run, args=[self._ended], daemon=True).start()
        try:
            yield
        finally:
            with self._lock:
                self._open.remove(task)
                if not self._open:
                    self._ended.set()
                    self._tick([])

    def _run(self, ended: threading.Event) -> None:
        while not ended.wait(0.25):
            with self._lock:
                if not ended.is_set():
                    self._tick(self._open.copy())


class SlowLines:
    """A tick for logs: a line on stderr once work has taken a while, and ever less often."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, tasks: list[Task]) -> None:
        """Print a line if one is due."""
        if not tasks:
            self._due = 0.0
        elif (age := tasks[0].seconds) >= max(self._due, PATIENCE):
            self._due = age + min(max(PATIENCE, age / 10), 6 * PATIENCE)
            print(f"[{age:.0f} s] {status(tasks)}", file=sys.stderr, flush=True)


class NotebookLine:
    """A tick for notebooks: one line of output that is rewritten, and cleared at the end."""

    def __init__(self) -> None:
        self._handle, self._shown = None, ""

    def __call__(self, tasks: list[Task]) -> None:
        """Rewrite the line if it has changed."""
        text = status(tasks) if tasks and tasks[0].seconds > PATIENCE / 5 else ""
        if text != self._shown:
            display, data = sys.modules["IPython.display"].display, {"text/plain": text}
            if self._handle is None:
                self._handle = display(data, raw=True, display_id=True)
            else:
                self._handle.update(data, raw=True)
            self._shown = text
        self._handle = self._handle if tasks else None


def usual_tick() -> Callable[[list[Task]], None]:
    """That of a notebook, if this is one, or else that of a log."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return NotebookLine() if hasattr(shell, "kernel") else SlowLines()
