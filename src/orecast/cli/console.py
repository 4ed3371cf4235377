"""Progress and messages on stderr."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from orecast.cli import warm_up
from orecast.core.errors import OrecastError
from orecast.core.messages import Level, Listener, listening
from orecast.core.tasks import PATIENCE, SlowLines, Task, Ticker, status


class Console(Listener):
    """Progress bars on a terminal, and plain lines elsewhere. Each message is shown once."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._live = _LiveLine() if sys.stderr.isatty() else None
        self._ahead: Sequence[str] = ()
        self._ticker = Ticker(self._live or SlowLines())

    def say(self, text: str) -> None:
        """Print a line, unless it has been printed before."""
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)

    def message(self, level: Level, text: str) -> None:
        """Print a warning or an assumption."""
        self.say(f"{'Warning' if level == 'warning' else 'Note'}: {text}")

    def foresee(self, searches: Sequence[str]) -> None:
        """They are worth compiling ahead if a core is free."""
        from orecast.core.threads import thread_count

        self._ahead = searches if thread_count() > 1 else ()

    def compiling(self) -> None:
        """Say that a kernel is being compiled, and so will others be."""
        self.say("Compiling kernels. This happens once, and takes up to a minute in all.")
        for search in self._ahead:
            warm_up.start(search)

    @contextmanager
    def task(self, task: Task) -> Iterator[None]:
        """Show its progress while it runs, and its time when it is done, unless it is a stage."""
        with self._ticker.following(task):
            yield
        is_inner = any(each.expected is None for each in task.around)
        if task.expected is None and (not is_inner or task.seconds > PATIENCE):
            print(f"{task.label}: {task.seconds:.1f} s", file=sys.stderr, flush=True)


class _LiveLine:
    """A tick for terminals: a bar and a line that are redrawn below all that is printed."""

    def __init__(self) -> None:
        self._bars: Any = None

    def __call__(self, tasks: list[Task]) -> None:
        from rich import progress
        from rich.console import Console as Terminal
        from rich.table import Column

        if not tasks:
            self._bars = self._bars and self._bars.stop()
            return
        if self._bars is None:
            columns = (
                progress.BarColumn(10),
                progress.TextColumn("{task.description}", markup=False, table_column=Column()),
            )
            terminal = Terminal(stderr=True, markup=False)
            self._bars = progress.Progress(
                *columns, console=terminal, transient=True, auto_refresh=False
            )
            self._bars.add_task("", total=1)
            self._bars.start()
        share, text = tasks[-1].share or 0, status(tasks, "\n")
        self._bars.update(self._bars.task_ids[0], completed=share, description=text, refresh=True)


@contextmanager
def reporting(compiles: bool = True) -> Iterator[None]:
    """Show what the work within says, and turn its errors into messages and exit codes."""
    console = Console()
    try:
        with listening(console, alone=True):
            if compiles:
                from orecast.core.compiled import on_compiling

                on_compiling(console.compiling)
            yield
    except OrecastError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(error.exit_code) from None
    except MemoryError:
        print(
            "Error: out of memory. Lower --workers, grid.count or simulation.nodes_per_block.",
            file=sys.stderr,
        )
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        print("Stopped. Earlier results are whole, and the next run resumes.", file=sys.stderr)
        raise SystemExit(130) from None
