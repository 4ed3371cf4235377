"""Run stages, and reuse those whose code and arguments are unchanged and whose files are whole."""

import inspect
import os
import shutil
import time
from pathlib import Path
from typing import Any, cast

from orecast.core.messages import Messages, listening, progress, repeat
from orecast.pipeline import storage
from orecast.pipeline.checksums import SEAL, is_whole, seal
from orecast.pipeline.fingerprint import code_digest, fingerprint
from orecast.pipeline.stage import Arguments, Shown, Stage, Value

KEPT_VERSIONS = 3
"""How many results of each stage are kept, for settings that are tried again."""


class Runner:
    """Keeps each stage's result in a folder of its own, within `folder`. Without one, it
    only computes."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self.shown: dict[str, Shown] = {}
        self.seconds: dict[str, float] = {}
        """By stage; zero for one that was reused."""

    def run(
        self, stage: Stage[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        """The stage's value. It is always read back, so that a fresh run equals a later one."""
        if self._folder is None:
            value, self.shown[stage.name] = stage(*args, **kwargs)
            return value
        signature, start = inspect.signature(stage.compute), time.perf_counter()
        arguments = signature.bind(*args, **kwargs).arguments
        key = fingerprint([code_digest(), stage.compute.__module__, arguments])
        folder = self._folder / f"{stage.name}-{key[:16]}"
        if is_kept := is_whole(folder):
            with progress(f"Reusing the stage {stage.name}"):
                value, shown, messages = storage.load(folder)
                repeat(messages)
        else:
            # A folder without a seal is an interrupted stage's, which may pick up what it left.
            if (folder / SEAL).exists():
                discard(folder)
            folder.mkdir(parents=True, exist_ok=True)
            own: Any = {"folder": folder} if "folder" in signature.parameters else {}
            with listening(heard := Messages()):
                storage.save([*stage(*args, **kwargs, **own), list(heard.heard)], folder)
            seal(folder)
            value, shown, _ = storage.load(folder)
        _drop_old_versions(stage.name, folder)
        self.shown[stage.name] = shown
        self.seconds[stage.name] = 0.0 if is_kept else time.perf_counter() - start
        return cast(Value, value)


def _drop_old_versions(name: str, latest: Path) -> None:
    os.utime(latest)
    others = [each for each in latest.parent.glob(f"{name}-*") if each != latest]
    for old in sorted(others, key=lambda each: each.stat().st_mtime)[: 1 - KEPT_VERSIONS]:
        discard(old)


def discard(folder: Path, within: Path | None = None) -> None:
    """Remove a folder, in such a way that half of it never passes for the whole."""
    aside = (within or folder.parent) / "discarded"
    shutil.rmtree(aside, ignore_errors=True)
    shutil.rmtree(folder.rename(aside), ignore_errors=True)
