"""The run in hand. It belongs to the app, and so outlasts any tab."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from orecast import InputError
from orecast.app.workspace import OWN, Workspace


class Job:
    """Starts a worker, and keeps what it says."""

    def __init__(
        self,
        workspace: Workspace,
        study: Path,
        out: Path,
        until: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.study, self.out, self.until = study, out, until
        self.progress: dict[str, Any] = {"stage": None, "share": None, "lines": ["Starting"]}
        self.stages: dict[str, None] = {}
        """Those that it has begun."""
        self.warnings: dict[str, None] = {}
        self.end: str | None = None
        """Once it is over: "done", "stopped" or "failed"."""
        self.words, self.is_stopping, self.is_judging = "", False, False
        self._start, self._finish, self._is_killed = time.monotonic(), 0.0, False
        self._sign = workspace.path(f"{OWN}/stop-{os.getpid()}")
        self._log = workspace.path(f"{OWN}/run.log")
        self._sign.unlink(missing_ok=True)
        run = {"study": study, "out": out, "until": until, "settings": settings}
        run |= {"cache": workspace.own(study, "stages"), "within": workspace.folder}
        task = json.dumps({"run": run, "stop": self._sign, "app": os.getpid()}, default=str)
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "orecast.app.worker", task],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        threading.Thread(target=self._follow, daemon=True).start()

    @property
    def seconds(self) -> float:
        """So far, or in all."""
        return (self._finish or time.monotonic()) - self._start

    def stop(self) -> None:
        """Ask for the best plan so far."""
        self.is_stopping = True
        self._sign.touch()

    def kill(self) -> None:
        """End it at once. Earlier results and finished stages stay whole."""
        self._is_killed = True
        self._process.kill()

    def _follow(self) -> None:
        last: dict[str, Any] = {}
        with self._process as process:
            for line in process.stdout or ():
                with suppress(ValueError, TypeError):  # a library may print too
                    last |= self._take(dict(json.loads(line)))
        self._sign.unlink(missing_ok=True)
        if not any(self.out.glob("[!.]*")):
            shutil.rmtree(self.out, ignore_errors=True)
        unsaid = (
            f"The run ended by itself, with code {process.returncode}, perhaps for want of memory. "
            f"Earlier results are whole. If it happens again, please report it with {self._log}."
        )
        self.words = last.get("words", "Stopped." if self._is_killed else unsaid)
        self._finish = time.monotonic()
        self.end = last.get("end", "stopped" if self._is_killed else "failed")

    def _take(self, event: dict[str, Any]) -> dict[str, Any]:
        self.progress = event.get("progress", self.progress)
        self.is_judging |= "is_judging" in event
        if stage := self.progress["stage"]:
            self.stages = self.stages | {stage: None}
        if "warning" in event:
            self.warnings = self.warnings | {event["warning"]: None}
        return event


class Jobs:
    """One at a time, since each uses every core."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.latest: Job | None = None

    @property
    def running(self) -> Job | None:
        """The job that has yet to end."""
        return self.latest if self.latest and not self.latest.end else None

    def start(
        self,
        study: Path,
        out: Path,
        until: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> Job:
        """As `orecast.run`."""
        if self.running:
            raise InputError(f"{self.running.study.name} is running. Wait for it, or stop it.")
        self.latest = Job(self._workspace, study, out, until, settings)
        return self.latest
