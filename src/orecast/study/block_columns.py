"""The block columns that a study's keys and formulas read."""

from collections.abc import Collection

from orecast.core.by_block import ALWAYS_KNOWN
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.messages import warn
from orecast.core.model import ROCK
from orecast.economics.limits import FEED, MADE
from orecast.geology.reading.block_formulas import IN_FORMULA, require_grades_by_name
from orecast.study.schema import Study


def block_columns(study: Study, in_file: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The columns of numbers and of text to read, each with the key that calls for it. Formulas are
    checked against the columns `in_file`."""
    numbers = (
        {study.short_term.blocks: "short_term.blocks"}
        if study.short_term and isinstance(study.short_term.blocks, str)
        else {}
    )
    named = {
        "classification.column": study.classification and study.classification.column,
        "pit.zones": study.pit and study.pit.zones,
        "short_term.sectors": study.short_term and study.short_term.sectors,
    }
    texts = {column: key for key, column in named.items() if column}
    plain, formulas = {name.strip().casefold() for name in in_file}, []
    for key, text, may_be_column in study.full_economics.texts():
        formula = Formula(text, key, study.formulas)
        is_column = text.strip().casefold() in plain and text not in study.formulas
        if may_be_column and (
            is_column or (formula.is_one_name and text not in {*study.grades, *ALWAYS_KNOWN})
        ):
            numbers[text] = key
        else:
            formulas.append(formula)
    has_rock = bool(
        study.rock_types
        or (study.blocks and study.blocks.rock_type)
        or study.has_samples
        or (ROCK in in_file and not study.blocks)
    )
    for formula in formulas:
        given = {*study.grades, *ALWAYS_KNOWN, *[ROCK] * has_rock}
        if formula.key.startswith("limits.") and not formula.key.endswith(".where"):
            given |= {FEED, *(name + MADE for name in study.products)}
        require_grades_by_name(formula, study)
        own = {name for name in formula.names - given if name.casefold() in plain}
        formula.check({*given, *own, *in_file})
        for name in sorted(own):
            if ".recovery." in numbers.get(name, "") and not numbers[name].startswith(IN_FORMULA):
                raise InputError(
                    f'{formula.key} reads "{name}", which {numbers[name]} takes as a fraction or a '
                    f'per cent. Make that a formula too, such as "{name} / 100" or "1 * {name}".'
                )
            (texts if name in formula.texts else numbers).setdefault(name, IN_FORMULA + formula.key)
    for name in sorted(study.formulas):
        _ = Formula(name, "formulas", study.formulas).names
        if name.casefold() in plain:
            warn(
                f"formulas.{name} has the name of a column of the block model, and is used in its "
                "place."
            )
    return numbers, texts
