"""The app's folder. Every name that comes from the browser is looked up here."""

import filecmp
import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from orecast import InputError

OWN, RUNS, STOPPED_PLAN = ".orecast-app", "runs", "interrupted-plan.csv"
DEEPEST, MOST_FOLDERS = 4, 2000
_RESULTS = {"report.html", "summary.json", "blocks.csv", "study.toml", "life_of_mine.xlsx"}
_RESULTS |= {"tables", "model.zarr", "export", "cases", STOPPED_PLAN}
_PROGRAMS = {".py", ".pyc", ".pyd", ".pyw", ".pth", ".so", ".dll", ".exe", ".bat", ".cmd"}
_NO_NAME = re.compile(
    r'(?i)^$|^\.|[. ]$|[<>:"/\\|?*\x00-\x1f]|^(con|prn|aux|nul|(com|lpt)\d)(\.|$)'
)
"""Hidden names, and those that Windows refuses."""


class Workspace:
    """Studies, data and results, by their names from the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        try:
            self.temporary.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written: {error.strerror}. Give the app another folder."
            ) from None

    @property
    def temporary(self) -> Path:
        """For uploads on their way, and whatever else would go to the system's folder."""
        return self.path(f"{OWN}/temporary")

    def path(self, name: str | Path) -> Path:
        """The place of a name, unless it or a link leads out of the folder."""
        place = Path(os.path.normpath(self.folder / name))
        is_inside = "\0" not in str(name) and place.is_relative_to(self.folder)
        if not (is_inside and place.resolve().is_relative_to(self.folder)):
            raise InputError(f"{name} lies outside the app's folder, {self.folder}.")
        return place

    def name(self, path: Path) -> str:
        """From the folder, with forward slashes."""
        return path.relative_to(self.folder).as_posix()

    def own(self, study: Path, part: str) -> Path:
        """A folder for a study's stages, or for a part of it that is run alone."""
        return self.path(f"{OWN}/studies/{self.name(study)}/{part}")

    def _folders(self) -> Iterator[tuple[Path, list[str], bool]]:
        """Each with the names of the user's files in it, and whether it holds results."""
        for _, (place, folders, files) in zip(
            range(MOST_FOLDERS), os.walk(self.folder), strict=False
        ):
            has_results = bool({"summary.json", STOPPED_PLAN} & set(files))
            is_deep = len(Path(place).relative_to(self.folder).parts) >= DEEPEST
            skipped = _RESULTS if has_results else ()
            folders[:] = [] if is_deep else sorted(folders, key=str.casefold)
            for names in (folders, files):
                names[:] = [each for each in names if each[0] != "." and each not in skipped]
            yield Path(place), sorted(files, key=str.casefold), has_results

    def _files(self) -> list[Path]:
        found = (place / name for place, names, _ in self._folders() for name in names)
        return [each for each in found if each.resolve().is_relative_to(self.folder)]

    def studies(self) -> list[Path]:
        """Every TOML file."""
        return [each for each in self._files() if each.suffix.lower() == ".toml"]

    def data_files(self) -> list[Path]:
        """All that a study might name."""
        return [each for each in self._files() if each.suffix.lower() not in {".toml", *_PROGRAMS}]

    def runs(self) -> list[Path]:
        """The folders of results, the latest first."""
        found = [place for place, _, has_results in self._folders() if has_results]
        return sorted(found, key=lambda each: -_finished_at(each))

    def unused(self, pattern: str) -> Path:
        """The first place that is free, with a number for the pattern's last "#"."""
        before, _, after = pattern.rpartition("#")
        return next(p for n in count(1) if not (p := self.path(f"{before}{n}{after}")).exists())

    def new_file(self, name: str) -> Path:
        """The place for a file that is to be made, if any system allows its name."""
        if _NO_NAME.search(name) or len(name) > 150:
            raise InputError(f'"{name}" cannot be the name of a file. Choose a plainer one.')
        if Path(name).suffix.lower() in _PROGRAMS:
            raise InputError(f"{name} is a program. The app takes data and studies.")
        return self.path(name)

    def take(self, upload: Path, name: str) -> Path:
        """Move an upload into the folder. A file with other content is never replaced."""
        place = self.new_file(name)
        if place.exists() and not filecmp.cmp(place, upload, shallow=False):
            raise InputError(
                f"The folder has another {name}, which is kept. Rename the new file, or replace "
                f"the old one yourself in {self.folder}."
            )
        return place if place.exists() else upload.replace(place)


def _finished_at(run: Path) -> float:
    marks = (run / name for name in ("summary.json", STOPPED_PLAN))
    return max((each.stat().st_mtime for each in marks if each.exists()), default=0)
