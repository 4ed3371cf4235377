"""Progress and messages on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from orecast.core.errors import OrecastError
from orecast.core.messages import Level, Listener, listening


class Console(Listener):
    """Progress bars on a terminal, and plain lines elsewhere. Each message is shown once."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._bars: Any = None

    def say(self, text: str) -> None:
        """Print a line, unless it has been printed before."""
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)

    def message(self, level: Level, text: str) -> None:
        """Print a warning or an assumption."""
        self.say(f"{'Warning' if level == 'warning' else 'Note'}: {text}")

    @contextmanager
    def task(self, label: str, total: int | None) -> Iterator[Callable[[], None]]:
        """Show a bar while the task runs, and its time when it is done."""
        start = time.perf_counter()
        if sys.stderr.isatty():
            with self._showing() as bars:
                bar = bars.add_task(label, total=total)
                yield lambda: bars.advance(bar)
                bars.remove_task(bar)
        else:
            yield lambda: None
        if self._bars is None:
            print(f"{label}: {time.perf_counter() - start:.1f} s", file=sys.stderr, flush=True)

    @contextmanager
    def _showing(self) -> Iterator[Any]:
        if self._bars is not None:
            yield self._bars
            return
        from rich import progress
        from rich.console import Console as Terminal

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
        )
        terminal = Terminal(stderr=True, markup=False)
        try:
            with progress.Progress(
                *columns, progress.TimeElapsedColumn(), console=terminal, transient=True
            ) as self._bars:
                yield self._bars
        finally:
            self._bars = None


@contextmanager
def reporting(compiles: bool = True) -> Iterator[None]:
    """Show what the work within says, and turn its errors into messages and exit codes."""
    console = Console()
    try:
        with listening(console, alone=True):
            if compiles:
                from orecast.core.compiled import on_compiling

                on_compiling(
                    lambda: console.say(
                        "Compiling kernels. This happens once, and takes up to a minute in all."
                    )
                )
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
