"""A table from any file, and its columns as numbers, grades or text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, SupportsInt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume, warn
from orecast.io import columns, lab_words, numbers
from orecast.io.dialect import Dialect
from orecast.io.stated_units import GRADE, LENGTH, Scale, agree, unit_in

MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -999999.0, -999.25, -999.99, -9966699.0)
HUGE = 1e20
"""Programs write "absent" as 1e21, 1E31 or -1e30. No measurement is this large."""
PROJECT = "Convert them to a grid in metres or feet, such as UTM."
_DEGREES = re.compile(r"(long?|longitude?|lat|latitude?)(\W.*|_.*)?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum|average|mean):?", re.IGNORECASE)


@dataclass
class Table:
    """Columns as the file holds them. They become numbers only when asked for."""

    name: str
    data: pa.Table
    place: Callable[[int], str] = field(default=lambda row: f"row {row + 1}", compare=False)
    """Where in the file a row is, for messages."""
    dialect: Dialect = field(default_factory=Dialect)
    header: dict[str, Any] = field(default_factory=dict)
    """What the file says of itself: its `encoding` and `delimiter`; its grid's count, corner,
    block_size and rotation; and by column its `units`, the units of its cell `formats` and its
    decimal `marks`."""
    length_unit: str | None = None
    """The study's, to which lengths are converted."""

    def __len__(self) -> int:
        return int(self.data.num_rows)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.data.column_names)

    @staticmethod
    def named(data: pa.Table, names: Sequence[str], file: str) -> pa.Table:
        """The data under a header's names. Nameless empty columns and a row of totals go."""
        if not len(data):
            raise InputError(f"{file} has column names but no rows.")
        if len(data) > 1 and _TOTAL.fullmatch(last := str(data[0][-1]).strip()):
            warn(f'{file}: the last row, "{last}", is taken as a summary and not as data.')
            data = data[:-1]
        keep = [at for at, each in enumerate(names) if each or data[at].null_count < len(data)]
        return data.select(keep).rename_columns([names[at] or f"column {at + 1}" for at in keep])

    def part(self, rows: Ints | slice) -> "Table":
        """Some of the rows, which still know their places in the file."""

        def place(row: int) -> str:
            return self.place(int(np.arange(len(self))[rows][row]))

        data = self.data[rows] if isinstance(rows, slice) else self.data.take(rows)
        return replace(self, data=data, place=place)

    def only(self, name: str, unit: str | None = None) -> "Table":
        """One column, which is in `unit` unless it has a unit of its own."""
        own, is_sure = self.unit(name, GRADE)
        unit = own if is_sure else unit if own in (None, unit) else None
        dialect = self.dialect.model_copy(update={"units": {name: unit} if unit else {}})
        return replace(self, data=self.data.select([name]), dialect=dialect)

    def key(self, rule: str) -> str:
        """The study key of one of this file's rules."""
        return f'files."{self.header.get("file", self.name)}".{rule}'

    def error(self, row: SupportsInt, text: str) -> InputError:
        """An error at one row."""
        return InputError(f"{self.name}, {self.place(int(row))}: {text}")

    def column(self, name: str, key: str) -> str:
        """The column that a study key names, in any letter case."""
        for same in (str.strip, lambda word: word.strip().casefold()):
            found = [each for each in self.names if same(each) == same(name)]
            if len(found) > 1:
                raise InputError(f'{self.name} has {len(found)} columns "{name}". Rename one.')
            if found:
                return found[0]
        raise InputError(f'{key}: {self.name} has no column "{name}". {suggest(name, self.names)}')

    def find(self, role: str, given: str | None = None, key: str = "") -> str | None:
        """The column that the study names, else the one that usually plays the role, if any."""
        if given is None and role in self.dialect.columns:
            given, key = self.dialect.columns[role], self.key(f"columns.{role}")  # type: ignore[index]
        if given is not None:
            return self.column(given, key)
        taken = {name.casefold() for name in self.dialect.columns.values()}
        found = columns.candidates(role, [n for n in self.names if n.casefold() not in taken])
        if found and (found[0].lower() != role or found[1:]):
            others = f" (not {', '.join(found[1:])})" if found[1:] else ""
            assume(f'{self.name}: "{found[0]}" is taken as {role.replace("_", " ")}{others}.')
        return self.column(found[0], key) if found else None

    def has(self, *roles: str) -> bool:
        """Whether a column is known for each role."""
        return all(r in self.dialect.columns or columns.candidates(r, self.names) for r in roles)

    def require(self, role: str, given: str | None = None, key: str = "") -> str:
        """As `find`, for a column that must be there."""
        found = self.find(role, given, key)
        if found is None:
            if role in ("x", "y") and any(map(_DEGREES.fullmatch, self.names)):
                raise InputError(f"{self.name} gives longitude and latitude. {PROJECT}")
            key = key or self.key(f"columns.{role}")
            raise InputError(
                f"{self.name} has no column known as {role}. Name it in {key}. "
                + suggest(role, self.names)
            )
        return found

    def text(self, name: str) -> Any:
        """A column as a pandas `Categorical` of trimmed text, with blanks as missing."""
        import pandas as pd

        words = pc.utf8_trim_whitespace(pc.cast(self.data[name], pa.string()))
        coded = pc.if_else(pc.equal(words, ""), None, words).combine_chunks().dictionary_encode()
        codes, spellings = coded.indices.fill_null(-1).to_numpy(), coded.dictionary.to_pylist()
        keys = [unicodedata.normalize("NFKC", word).casefold() for word in spellings]
        same = pd.factorize(np.array(keys, object))[0]
        kept = [spellings[at] for at in np.unique(same, return_index=True)[1]]
        if len(kept) < len(spellings):
            assume(f'{self.name}: names in "{name}" that differ only in case count as one.')
        return pd.Categorical.from_codes(np.append(same, -1)[codes], kept)

    def _mark(self, name: str) -> str | None:
        mark: str | None = self.header.get("marks", {}).get(name, self.dialect.decimal)
        return mark

    def parse(self, name: str) -> tuple[Floats, Mask]:
        """A column as numbers, with blanks as NaN, and which cells are neither."""
        column = self.data[name]
        mark = self._mark(name)
        is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
        if not (is_text and mark == ",") and (quick := numbers.quick_numbers(column)) is not None:
            return quick, np.isinf(quick)
        column = pc.cast(column, pa.string())
        if mark is None:
            with_comma = column.filter(pc.match_substring(column, ",")).unique()[:2000].to_pylist()
            mark = numbers.decimal_mark(with_comma)
            for cell in filter(numbers.is_ambiguous, with_comma if mark is None else []):
                raise self.error(
                    pc.index(column, cell).as_py(),
                    f'in "{name}", the comma of "{cell}" could be a decimal mark or a thousands '
                    f'separator. Give {self.key("decimal")} = "," or ".".',
                )
        values, bad = numbers.careful_numbers(column, mark := mark or ".")
        stray = np.zeros(len(bad), bool)
        if bad.any():  # a cell that is a number under the other mark alone
            others, still = numbers.careful_numbers(column, "," if mark == "." else ".")
            values[stray := bad & ~still] = others[bad & ~still]
            if stray.any():
                assume(
                    f'{self.name}: {stray.sum():,} cells of "{name}" have the other decimal mark.'
                )
        grouped = numbers.looks_grouped(column, mark)
        rest = np.abs(values[~grouped & ~np.isnan(values)])
        if stray.any() or (len(rest) and np.quantile(rest, 0.99) < 100 and (rest % 1).any()):
            why = "which may be a thousand times less. Write it with the mark of the other cells."
            self.refuse(grouped, name, why)
        return values, (bad & ~stray) | np.isinf(values)

    def numbers(
        self, name: str, complete: bool = False, mend: str = "Correct it or empty it."
    ) -> Floats:
        """A column of numbers, such as coordinates. Blanks are NaN, or an error if `complete`."""
        values, bad = self.parse(name)
        if bad.any():
            cell = str(self.data[name][int(bad.argmax())])[:40]
            raise self.error(
                bad.argmax(),
                f'"{cell}" in column "{name}" is not a number{_others(bad)}. {mend}',
            )
        huge = np.abs(values) >= HUGE
        if huge.any():
            values[huge] = np.nan
            assume(f'{self.name}: {huge.sum():,} values of 1e20 or more in "{name}" are missing.')
        if complete and (blank := np.isnan(values)).any():
            raise self.error(
                blank.argmax(), f'"{name}" is empty{_others(blank)}. Fill it in, or remove the row.'
            )
        return values

    def measurements(self, name: str) -> Floats:
        """A column of grades or the like, with every code for "not measured" as NaN."""
        return self.without_codes(self.numbers(name), name)

    def assays(self, name: str) -> tuple[Floats, Mask, Mask]:
        """As `measurements`, with a laboratory's words. Also which cells are under a limit, and are
        taken as half of it, and which are over one."""
        none, column = np.zeros(len(self), bool), self.data[name]
        if (quick := numbers.quick_numbers(column)) is not None:
            is_plain = self._mark(name) != "," and not (np.abs(quick) >= HUGE).any()
            return (
                self.without_codes(quick, name) if is_plain else self.measurements(name),
                none,
                none,
            )
        text, meant = pc.utf8_trim_whitespace(pc.cast(column, pa.string())), []
        for word in text.filter(pc.match_substring_regex(text, r"^\D+$")).unique()[:99].to_pylist():
            if known := lab_words.meaning(word, self.dialect.words):
                meant.append((rows := pc.equal(text, word).fill_null(False).to_numpy(), known[0]))
                text = pc.if_else(rows, None, text)
                said = f'{self.name}: "{word}" in "{name}" is taken as '
                said += f"{'not measured' if np.isnan(known[0]) else f'{known[0]:g}'}"
                mend = f" Say what it means in {self.key('words')}." * known[1]
                (warn if known[1] else assume)(f"{said}, in {rows.sum():,} rows.{mend}")
        under, over = (pc.starts_with(text, sign).fill_null(False).to_numpy() for sign in "<>")
        bare = pa.table({name: pc.replace_substring_regex(text, r"^[<>]=?\s*|\s*%$", "")})
        if pc.any(pc.ends_with(text, "%")).as_py():
            self.header["formats"] = self.header.get("formats", {}) | {name: "%"}
        mend = f"Correct it, or say what it means in {self.key('words')}."
        values = self.without_codes(replace(self, data=bare).numbers(name, mend=mend), name)
        values[under] /= 2
        for rows, value in meant:
            values[rows] = value
        return values, under, over

    def unit(self, name: str, scale: Scale) -> tuple[str | None, bool]:
        """A column's unit, and whether that is sure or only its header's word."""
        given = {
            column: unit
            for key, unit in sorted(self.dialect.units.items(), key=lambda pair: "*" not in pair[0])
            for column in [each for each in self.names if fnmatchcase(each.lower(), key.lower())]
            or [self.column(key, self.key("units"))]
        }
        if sure := given.get(name) or self.header.get("formats", {}).get(name):
            if sure not in scale:
                raise InputError(f'{self.key("units")}: "{name}" needs one of {", ".join(scale)}.')
            return sure, True
        said = unit_in(self.header.get("units", {}).get(name, ""), scale) or unit_in(name, scale)
        if scale is LENGTH and self.dialect.length_unit:
            return said or self.dialect.length_unit, True
        return said, False

    def factor(self, name: str, scale: Scale, wanted: str | None, key: str) -> float:
        """What turns a column into the unit that `key` asks for. A header's clash is refused."""
        unit, is_sure = self.unit(name, scale)
        if unit is None or wanted is None or (not is_sure and agree(unit, wanted, scale)):
            return 1.0
        if not is_sure:
            rule = f'units = {{ "{name}" = "{unit}" }}'
            rule = self.key(f'length_unit = "{unit}"' if scale is LENGTH else rule)
            raise InputError(
                f'{self.name}: "{name}" is in {unit}, but the study has {key} = "{wanted}". Set '
                f'that to "{unit}", or have the file converted with {rule}.'
            )
        if scale[unit] != scale[wanted]:
            assume(f'{self.name}: "{name}" is converted from {unit} to {wanted}.')
        return scale[unit] / scale[wanted]

    def lengths(self, name: str, complete: bool = True) -> Floats:
        """A column of coordinates or depths, in the study's unit."""
        factor = self.factor(name, LENGTH, self.length_unit, "grid.length_unit")
        return (
            self.numbers(name, complete) * factor if factor != 1 else self.numbers(name, complete)
        )

    def where(self, rows: Mask) -> str:
        """The first few of some rows, for a message."""
        first, more = np.flatnonzero(rows)[:3], int(rows.sum()) - 3
        return ", ".join(map(self.place, first.tolist())) + f" and {more:,} more" * (more > 0)

    def without_codes(self, values: Floats, name: str) -> Floats:
        """Turn the declared and the usual codes for "not measured" into NaN, in place."""
        values[_equals_any(values, self.dialect.missing)] = np.nan
        coded = _equals_any(values, MISSING_CODES) | (np.abs(values) >= HUGE)
        if coded.any():
            codes = ", ".join(f"{code:.7g}" for code in np.unique(values[coded]))
            warn(f'{self.name}: {codes} in "{name}" is taken as missing, in {coded.sum():,} rows.')
            values[coded] = np.nan
        return values

    def refuse(self, wrong: Mask, name: str, why: str) -> None:
        """Raise an error at the first of the `wrong` cells of a column, if there is one."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, f'"{name}" is {self.data[name][row]}{_others(wrong)}, {why}')


def _equals_any(values: Floats, codes: Sequence[float]) -> Mask:
    """Which values are one of the codes, also after a spell in single precision."""
    found = np.zeros(len(values), bool)
    highest = max(codes, default=0.0)
    suspects = np.flatnonzero(values <= highest + 1e-6 * abs(highest))
    for code in codes:
        found[suspects] |= np.abs(values[suspects] - code) <= 1e-7 * abs(code)
    return found


def _others(wrong: Mask) -> str:
    more = int(wrong.sum()) - 1
    return f" (and {more:,} more {'row is' if more == 1 else 'rows are'} alike)" if more else ""
