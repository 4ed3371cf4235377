"""Arithmetic on named columns, parsed against a whitelist."""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest

LONGEST = 2000
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive, ast.Not: np.logical_not},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
    **{ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.And: np.logical_and, ast.Or: np.logical_or},
}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "log10")},
    "min": (lambda *values: reduce(np.minimum, values), 0),
    "max": (lambda *values: reduce(np.maximum, values), 0),
    "where": (lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)), 3),
}
"""Each with the count of its arguments, or 0 for two or more."""


@lru_cache(maxsize=1024)
def _parsed(source: str) -> ast.expr:
    """Its offsets are places in the source. A name in backticks may hold any letters."""
    code = re.sub(
        r"""('[^']*'|"[^"]*")|`[^`]+`""",
        lambda found: found[1] or "_" * len(found[0].encode()),
        source,
    )
    tree = ast.parse(code, mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.expr):
            before, own = (
                source.encode()[: node.col_offset],
                slice(node.col_offset, node.end_col_offset),
            )
            node.col_offset = len(before.decode())
            if isinstance(node, ast.Name):
                node.id = source.encode()[own].decode().strip("`")
    return tree


@dataclass(frozen=True)
class Formula:
    """The text of a study key.

    >>> Formula("2.7 + 0.1 * max(zn, 2)^2", "grid.density")({"zn": np.array([1, 3])}).tolist()
    [3.1, 3.6]
    """

    text: str
    key: str
    named: Mapping[str, str] = field(default_factory=dict)
    """The study's [formulas], which it may use by their names."""
    within: tuple[str, ...] = ()
    """The named formulas through which it was reached."""

    @property
    def is_one_name(self) -> bool:
        """Whether it can only be meant as the name of a column."""
        return self.text.strip() not in self.named and not re.search(r"[-+*/^<>=(`]", self.text)

    @property
    def _source(self) -> str:
        parts = re.split(r"""('[^']*'|"[^"]*"|`[^`]*`)""", self.text.strip())
        parts[::2] = [re.sub(r"\s+", " ", each).replace("^", "**") for each in parts[::2]]
        return "".join(parts)

    @property
    def _tree(self) -> ast.expr:
        if len(self.text) > LONGEST:
            raise InputError(f"{self.key} is longer than {LONGEST:,} letters. Shorten it.")
        try:
            return _parsed(self._source)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            at = (getattr(error, "offset", None) or len(self._source) + 1) - 1
            raise self._error(at, "is no formula. Check its brackets and signs.") from None

    def _error(self, at: int, why: str) -> InputError:
        return InputError(f"{self.key} {why}\n  {self._source}\n  {' ' * at}^")

    def _inner(self, node: ast.Name) -> "Formula":
        if node.id in self.within:
            circle = " uses ".join([*self.within[self.within.index(node.id) :], node.id])
            raise self._error(node.col_offset, f"goes round in a circle: {circle}.")
        key, within = f"formulas.{node.id}", (*self.within, node.id)
        return replace(self, text=self.named[node.id], key=key, within=within)

    def _leaves(self, found: dict[str, bool], opened: set[str]) -> dict[str, bool]:
        """Each column that it reads, and whether it is compared with text."""
        nodes = list(ast.walk(self._tree))
        called = [each.func for each in nodes if isinstance(each, ast.Call)]
        texts = [pair[0] for each in nodes if (pair := _with_text(each))]
        for node in (each for each in nodes if isinstance(each, ast.Name) and each not in called):
            if node.id not in self.named:
                found[node.id] = found.get(node.id, False) or node in texts
            elif node.id not in opened:
                self._inner(node)._leaves(found, opened)
                opened.add(node.id)
        return found

    @property
    def names(self) -> set[str]:
        """The columns that it reads."""
        return set(self._leaves({}, set()))

    @property
    def texts(self) -> set[str]:
        """Those of them that hold text."""
        return {name for name, is_text in self._leaves({}, set()).items() if is_text}

    def check(self, names: Collection[str]) -> None:
        """Raise an error that points at whatever is not allowed, or is not among the names."""
        texts = self.texts
        self({name: np.array([""]) if name in texts else np.ones(1) for name in names})

    def __call__(self, columns: Mapping[str, Any]) -> Floats:
        """Its values. A division by zero gives values that are not finite."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self._tree, columns, {})
        except (RecursionError, OverflowError):
            raise self._error(0, "has too many terms, or too large a number.") from None

    def _column(self, node: ast.Name, columns: Mapping[str, Any]) -> Any:
        if node.id not in columns:
            hint = suggest(node.id, [*columns, *self.named])
            raise self._error(node.col_offset, f'has no "{node.id}". {hint}')
        return columns[node.id]

    def _matches(self, node: ast.Name, word: str, columns: Mapping[str, Any]) -> Floats:
        column = self._column(node, columns)
        if not hasattr(column, "categories"):
            if np.asarray(column).dtype.kind != "U":
                raise self._error(node.col_offset, f'compares the number "{node.id}" with text.')
            return np.asarray(column == word, float)
        words = [str(each) for each in column.categories]
        if word not in words:
            raise self._error(
                node.col_offset, f'finds no {node.id} "{word}". {suggest(word, words)}'
            )
        return np.asarray(column.codes == words.index(word), float)

    def _value(self, node: ast.expr, columns: Mapping[str, Any], known: dict[str, Any]) -> Floats:
        """`known` keeps the values of the named formulas."""

        def of(*nodes: ast.expr) -> list[Floats]:
            return [self._value(each, columns, known) for each in nodes]

        value: Any
        match node:
            case ast.Constant(value=int() | float() as number):
                value = float(number)
            case ast.Name(id=name) if name in self.named:
                if name not in known:
                    inner = self._inner(node)
                    known[name] = inner._value(inner._tree, columns, known)
                value = known[name]
            case ast.Name(id=name):
                value = self._column(node, columns)
                if hasattr(value, "categories") or np.asarray(value).dtype.kind == "U":
                    why = f"uses the text \"{name}\" as a number. Compare it, as in {name} == 'a'."
                    raise self._error(node.col_offset, why)
            case ast.Compare(ops=[op]) if pair := _with_text(node):
                value = self._matches(*pair, columns) == isinstance(op, ast.Eq)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                value = _OPERATORS[type(op)](*of(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                value = _OPERATORS[type(op)](*of(left, right))
            case ast.BoolOp(op, terms):
                value = reduce(_OPERATORS[type(op)], of(*terms))
            case ast.Compare(left, ops, rights) if all(type(op) in _OPERATORS for op in ops):
                pairs = zip(ops, pairwise(of(left, *rights)), strict=True)
                value = reduce(np.logical_and, (_OPERATORS[type(op)](*two) for op, two in pairs))
            case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
                function, count = _FUNCTIONS[name]
                if len(arguments) != (count or max(len(arguments), 2)):
                    raise self._error(node.col_offset, f"must give {name} {count or 2} values.")
                value = function(*of(*arguments))
            case _:
                signs = "+ - * / ^ < > == !=, and, or, not"
                raise self._error(
                    node.col_offset,
                    f"may hold only numbers, names, {signs}, {', '.join(_FUNCTIONS)}.",
                )
        return np.asarray(value, float)


def _with_text(node: ast.AST) -> tuple[ast.Name, str] | None:
    """The column and the word of a comparison such as rock_type == 'oxide'."""
    match node:
        case ast.Compare(ast.Name() as name, [ast.Eq() | ast.NotEq()], [ast.Constant(str(word))]):
            return name, word
        case ast.Compare(ast.Constant(str(word)), [ast.Eq() | ast.NotEq()], [ast.Name() as name]):
            return name, word
    return None
