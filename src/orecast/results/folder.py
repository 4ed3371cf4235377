"""A results folder that no interruption can leave half-written.

Stages and new results are prepared under `.orecast`. A list of moves is then written, and
carried out; whoever next opens the folder finishes a list that was cut short. Only files
that Orecast wrote are ever replaced or removed.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from orecast.core.errors import InputError
from orecast.pipeline.checksums import stamp
from orecast.pipeline.runner import discard

FORMAT = 1
OWN_NAMES = (
    "report.html",
    "summary.json",
    "blocks.csv",
    "study.toml",
    "model.zarr",
    "life_of_mine.xlsx",
    "tables",
)


def check_format(summary: dict[str, object], path: Path) -> None:
    """Refuse results that a later release wrote."""
    found = summary.get("format")
    if not isinstance(found, int) or found > FORMAT:
        raise InputError(
            f"{path} holds results of format {found}, and this Orecast reads up to format "
            f"{FORMAT}. Upgrade Orecast."
        )


class Folder:
    """The files of one results folder."""

    def __init__(self, path: Path) -> None:
        self.path, self._own = path, path / ".orecast"
        self._new, self._moves = self._own / "new", self._own / "moves.json"
        self.stages, self.frames = self._own / "stages", self._own / "frames"
        self._manifest = self._own / "files.json"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for one run. The system frees it however the run ends."""
        try:
            self._refuse_foreign_files()
            self._own.mkdir(parents=True, exist_ok=True)
            with FileLock(self._own / "lock", timeout=0):
                self._finish_moves()
                self._require_replaceable(self._written())
                yield
        except Timeout:
            raise InputError(
                f"Another run is using {self.path}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)):
                shutil.rmtree(self._new, ignore_errors=True) if not self._moves.exists() else None
                mend = "The disk is full. Free some space and run again"
            else:
                mend = (
                    f"{error.filename or self.path}: {error.strerror}. Close any program that "
                    "has it open, or choose another --out, and run again"
                )
            raise InputError(f"{mend}: earlier results and finished stages are kept.") from None

    def recover(self) -> None:
        """Finish putting results in place, if a run was killed while doing so."""
        if self._moves.exists():
            with suppress(Timeout), FileLock(self._own / "lock", timeout=0.5):
                self._finish_moves()

    @property
    def version(self) -> object:
        """Changes whenever results are put in place, and is None while they are."""
        return None if self._moves.exists() else [stamp(self.path / "summary.json")]

    def stages_held(self) -> list[str]:
        """The stages behind the results that are here."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return list(json.loads((self.path / "summary.json").read_bytes())["seconds"])
        return []

    def refuse_to_replace(self, inputs: Iterable[Path]) -> None:
        """A run must not write over what it reads."""
        written = [(self.path / name).resolve() for name in self._written()]
        for path in (each.resolve() for each in inputs):
            if path == self.path.resolve() or any(map(path.is_relative_to, written)):
                raise InputError(
                    f"The study reads {path}, which its results in {self.path} would replace. "
                    "Choose another --out."
                )

    def _refuse_foreign_files(self) -> None:
        summary = self.path / "summary.json"
        if summary.is_file() and self._manifest.exists():
            # A damaged summary is about to be replaced.
            with suppress(json.JSONDecodeError, UnicodeError, AttributeError):
                check_format(json.loads(summary.read_text(encoding="utf-8")), self.path)
        known = {name.split("/")[0] for name in self._written()}
        for name in OWN_NAMES[:-1] if not self._moves.exists() else ():
            if (self.path / name).exists() and name not in known:
                is_unlisted = summary.exists() and not self._manifest.exists()
                raise InputError(
                    f"{self.path} holds a {name} that no run "
                    + ("has listed in its .orecast folder" if is_unlisted else "put there")
                    + ", and it will not be replaced. Remove it, or choose another --out."
                )

    def _written(self) -> list[str]:
        try:
            return list(json.loads(self._manifest.read_text(encoding="utf-8")))
        except (OSError, ValueError):  # without the list, nothing here counts as ours
            return []

    def _require_replaceable(self, names: list[str]) -> None:
        """Windows does not let a file be replaced while a spreadsheet has it open."""
        for path in (self.path / name for name in names):
            try:
                if path.is_file():
                    path.open("ab").close()
            except PermissionError:
                raise InputError(
                    f"{path} is open in another program, such as Excel, or is read-only. "
                    "Close it and run again: finished stages are kept."
                ) from None

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a folder to write new results in, and then put them all in place."""
        shutil.rmtree(self._new, ignore_errors=True)
        (self._new / "tables").mkdir(parents=True)
        yield self._new
        _flush(self._new)
        names = [each.name for each in self._new.iterdir() if each.name != "tables"]
        names += [f"tables/{each.name}" for each in (self._new / "tables").iterdir()]
        written = self._written()
        for name in (name for name in names if name not in written and (self.path / name).exists()):
            raise InputError(
                f"{self.path / name} was not put there by a run, and will not be replaced. Move "
                "it, and run again."
            )
        self._require_replaceable(written)
        _write_at_once(self._moves, json.dumps({"new": names, "old": written}))
        self._finish_moves()

    def _finish_moves(self) -> None:
        if not self._moves.exists():
            return
        moves = json.loads(self._moves.read_text(encoding="utf-8"))
        (self.path / "tables").mkdir(exist_ok=True)
        for name in dict.fromkeys(moves["old"] + moves["new"]):
            source, target = self._new / name, self.path / name
            if name.removeprefix("tables/") != target.name or (
                name in moves["new"] and not source.exists()
            ):
                continue  # not one of ours, or already in place
            if target.is_dir():
                discard(target, self._own)
            if source.exists():
                source.replace(target)
            else:
                target.unlink(missing_ok=True)
        _write_at_once(self._manifest, json.dumps(moves["new"]))
        self._moves.unlink()


def _flush(folder: Path) -> None:
    """Make sure that all of a folder's files have reached the disk."""
    for path in (each for each in folder.rglob("*") if each.is_file()):
        with path.open("ab") as file:
            os.fsync(file.fileno())


def _write_at_once(path: Path, text: str) -> None:
    with path.with_suffix(".draft").open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    path.with_suffix(".draft").replace(path)


def link_tree(source: Path, target: Path) -> None:
    """Copy a folder, without taking up room where the disk allows links."""

    def link(old: str, new: str) -> None:
        try:
            os.link(old, new)
        except OSError:
            shutil.copy2(old, new)

    shutil.copytree(source, target, copy_function=link)
