"""Arithmetic on named columns, parsed against a whitelist."""

import ast
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest

LONGEST = 2000
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "log10")},
    "min": (lambda *values: reduce(np.minimum, values), 0),
    "max": (lambda *values: reduce(np.maximum, values), 0),
    "where": (np.where, 3),
}
"""Each with the count of its arguments, or 0 for two or more."""


@dataclass(frozen=True)
class Formula:
    """The text of a study key.

    >>> Formula("2.7 + 0.1 * max(zn, 2)^2", "grid.density")({"zn": np.array([1, 3])}).tolist()
    [3.1, 3.6]
    """

    text: str
    key: str

    @cached_property
    def _source(self) -> str:
        return " ".join(self.text.split()).replace("^", "**")

    @cached_property
    def _tree(self) -> ast.expr:
        if len(self.text) > LONGEST:
            raise InputError(f"{self.key} is longer than {LONGEST:,} letters. Shorten it.")
        try:
            return ast.parse(self._source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            at = (getattr(error, "offset", None) or len(self._source) + 1) - 1
            raise self._error(at, "is no formula. Check its brackets and signs.") from None

    def _error(self, at: int, why: str) -> InputError:
        return InputError(f"{self.key} {why}\n  {self._source}\n  {' ' * at}^")

    @property
    def names(self) -> set[str]:
        """Those that it reads."""
        nodes = list(ast.walk(self._tree))
        called = [each.func for each in nodes if isinstance(each, ast.Call)]
        return {each.id for each in nodes if isinstance(each, ast.Name) and each not in called}

    def check(self, names: Collection[str]) -> None:
        """Raise an error that points at whatever is not allowed, or is not among the names."""
        self(dict.fromkeys(names, np.ones(1)))

    def __call__(self, columns: Mapping[str, Any]) -> Floats:
        """Its values. A division by zero gives values that are not finite."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self._value(self._tree, columns), float)
        except (RecursionError, OverflowError):
            raise self._error(0, "has too many terms, or too large a number.") from None

    def _value(self, node: ast.expr, columns: Mapping[str, Any]) -> Any:
        def of(*nodes: ast.expr) -> list[Any]:
            return [np.asarray(self._value(each, columns), float) for each in nodes]

        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in columns:
                return columns[name]
            case ast.Name(id=name):
                raise self._error(node.col_offset, f'has no "{name}". {suggest(name, columns)}')
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](*of(operand))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                return _OPERATORS[type(op)](*of(left, right))
            case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
                function, count = _FUNCTIONS[name]
                if len(arguments) != (count or max(len(arguments), 2)):
                    raise self._error(node.col_offset, f"must give {name} {count or 2} values.")
                return function(*of(*arguments))
        allowed = f"numbers, names, + - * / ^ < >, and {', '.join(_FUNCTIONS)}"
        raise self._error(node.col_offset, f"may hold only {allowed}.")
