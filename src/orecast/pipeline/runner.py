"""Run stages, and reuse those whose code and arguments are unchanged and whose files are whole."""

import inspect
import os
import shutil
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from orecast.core.messages import Messages, listening, progress, repeat
from orecast.pipeline import storage
from orecast.pipeline.checksums import SEAL, is_whole, seal
from orecast.pipeline.fingerprint import code_digest, fingerprint
from orecast.pipeline.stage import Arguments, Shown, Stage, Value
from orecast.pipeline.workers import Workers

KEPT_VERSIONS = 3
"""How many results of each stage are kept, for settings that are tried again."""


class StageStore:
    """The folder in which stages are kept. Runs that share it compute no stage twice, even side by
    side."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._locks = folder, dict[Path, threading.Lock]()
        self.used: set[Path] = set()

    def lock(self, folder: Path) -> threading.Lock:
        """That of one stage's folder."""
        return self._locks.setdefault(folder, threading.Lock())

    def tidy(self) -> None:
        """Of each stage that was used, keep those versions and a few earlier ones."""
        for name in {each.name.rpartition("-")[0] for each in self.used}:
            others = set(self.folder.glob(f"{name}-*")) - self.used
            for old in sorted(others, key=lambda each: each.stat().st_mtime)[: 1 - KEPT_VERSIONS]:
                discard(old)


def _computed(module: str, name: str, args: Any, kwargs: Any, _: object) -> Any:
    return getattr(import_module(module), name)(*args, **kwargs)


class Runner:
    """Keeps each stage's result in a folder of its own, within a store. Without one, it only
    computes. With `remote` workers, the stages that are named are each one task of theirs."""

    def __init__(
        self, store: StageStore | None = None, remote: Mapping[str, Workers] | None = None
    ) -> None:
        self._store, self._remote = store, remote or {}
        self.shown: dict[str, Shown] = {}
        self.seconds: dict[str, float] = {}
        """By stage; zero for one that was reused."""
        self.expected: Mapping[str, float] = {}
        """The seconds that each stage is thought to take."""
        self.beside: dict[str, Callable[[], None]] = {}
        """What to begin when a stage turns out to need computing."""

    def run(
        self, stage: Stage[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        """The stage's value. It is always read back, so that a fresh run equals a later one."""
        if (store := self._store) is None:
            value, self.shown[stage.name] = stage(*args, **kwargs)
            return value
        signature, start = inspect.signature(stage.compute), time.perf_counter()
        arguments = signature.bind(*args, **kwargs).arguments
        key = fingerprint([code_digest(), stage.compute.__module__, arguments])
        folder = store.folder / f"{stage.name}-{key[:16]}"
        with store.lock(folder):
            if not (is_kept := folder in store.used or is_whole(folder)):
                own = {"folder": folder} if "folder" in signature.parameters else {}
                self._compute(stage, args, kwargs | own, folder)
            os.utime(folder)
            store.used.add(folder)
        with progress(f"Reusing the stage {stage.name}") if is_kept else nullcontext():
            value, self.shown[stage.name], messages = storage.load(folder)
            repeat(messages if is_kept else ())
        self.seconds[stage.name] = 0.0 if is_kept else time.perf_counter() - start
        return cast(Value, value)

    def _compute(self, stage: Stage[..., Any], args: Any, kwargs: Any, folder: Path) -> None:
        # A folder without a seal is an interrupted stage's, which may pick up what it left.
        if (folder / SEAL).exists():
            discard(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.beside.pop(stage.name, lambda: None)()
        expected = self.expected.get(stage.name, 0.0)
        label = f"The {stage.name.replace('_', ' ')} stage"
        with listening(heard := Messages()), progress(label, None, expected, stage.name):
            if workers := self._remote.get(stage.name):
                place = stage.compute.__module__, stage.compute.__name__
                (made,) = workers.map(stage.name, partial(_computed, *place, args, kwargs), [None])
            else:
                made = stage(*args, **kwargs)
            storage.save([*made, list(heard.heard)], folder)
        seal(folder)


def discard(folder: Path, within: Path | None = None) -> None:
    """Remove a folder, in such a way that half of it never passes for the whole."""
    aside = (within or folder.parent) / "discarded"
    shutil.rmtree(aside, ignore_errors=True)
    shutil.rmtree(folder.rename(aside), ignore_errors=True)
