"""A study's files, each read under the rules that the study gives it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from orecast.core.errors import InputError
from orecast.core.messages import Listener, assume, listening
from orecast.io.dialect import Dialect, SectionDialect
from orecast.io.formats.workbook import SeveralSheetsError
from orecast.io.reader import read_table
from orecast.io.table import Table


def is_named(path: Path, pattern: str) -> bool:
    """Whether a name under [files] means this file."""
    name, pattern = path.name.lower(), pattern.lower().replace("\\", "/").rpartition("/")[2]
    return name == pattern or fnmatchcase(name, pattern)


@dataclass(frozen=True)
class StudyFiles:
    """The rules under [files], and the unit that lengths are wanted in."""

    rules: Mapping[str, Dialect] = field(default_factory=dict)
    length_unit: str | None = None

    def dialect(self, path: Path, section: SectionDialect | None = None) -> Dialect:
        """The section's rules, then those of patterns, then those of the file's own name."""
        said: dict[str, Any] = {}
        if section:
            said = section.model_dump(include=set(SectionDialect.model_fields))
        for pattern in sorted(self.rules, key=lambda each: "*" not in each):
            if is_named(path, pattern):
                for key, value in self.rules[pattern].model_dump(exclude_defaults=True).items():
                    said[key] = said.get(key, {}) | value if isinstance(value, dict) else value
        return Dialect(**said)

    def table(
        self,
        file: str | Path,
        section: SectionDialect | None = None,
        surface: bool = False,
        fits: Callable[[Table], bool] | None = None,
        sheet: str | None = None,
    ) -> Table:
        """The file's table. Of several sheets, that named or the only one that `fits` is taken."""
        dialect = self.dialect(path := Path(file), section)
        dialect = dialect.model_copy(update={"sheet": sheet or dialect.sheet})
        try:
            table = read_table(path, dialect, surface)
        except SeveralSheetsError as several:
            with listening(Listener(), alone=True):
                found = [each for each in sheets(path, dialect, several) if fits and fits(each)]
            if len(found) != 1:
                raise
            table = read_table(path, found[0].dialect, surface)
            assume(f"{table.name} is the one sheet with the columns that are needed.")
        return replace(table, length_unit=self.length_unit)


def sheets(path: Path, dialect: Dialect, several: SeveralSheetsError) -> Iterator[Table]:
    """Those sheets of a workbook that are tables."""
    for sheet in several.sheets:
        with suppress(InputError):
            yield read_table(path, dialect.model_copy(update={"sheet": sheet}))
