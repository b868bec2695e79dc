"""The arithmetic in a threshold table, such as "bt11 - bt12" or "1.3 * cirrus".

Python's parser reads a formula, and nothing ever executes it: only the operations listed here exist.
"""

import ast
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.jit import kernel

_LONGEST = 300


@kernel
def _join_points(along: NDArray[np.float32], points: NDArray[np.float32]) -> NDArray[np.float32]:
    result = np.full(along.size, points[1], np.float32)
    for point in range(2, points.size, 2):
        start, stop = points[point - 2], points[point]
        slope = (points[point + 1] - points[point - 1]) / (stop - start)
        for pixel in range(along.size):
            # Written so that NaN passes through.
            position = start if along[pixel] < start else along[pixel]
            result[pixel] += slope * ((stop if position > stop else position) - start)
    return result


def _curve(along: Any, *points: np.float32) -> NDArray[np.float32]:
    return _join_points(np.atleast_1d(np.asarray(along, np.float32)), np.array(points, np.float32))


def _first(*choices: Any) -> Any:
    result = choices[0]
    for choice in choices[1:]:
        if (gaps := np.isnan(result)).any():
            result = np.where(gaps, choice, result)
    return result


def _in_float32(operation: np.ufunc) -> Callable[..., Any]:
    return functools.partial(operation, dtype=np.float32)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _in_float32(np.add),
    ast.Sub: _in_float32(np.subtract),
    ast.Mult: _in_float32(np.multiply),
    ast.Div: _in_float32(np.divide),
    ast.USub: _in_float32(np.negative),
    ast.UAdd: _in_float32(np.positive),
    ast.Not: np.logical_not,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: lambda *terms: functools.reduce(np.logical_and, terms),
    ast.Or: lambda *terms: functools.reduce(np.logical_or, terms),
}
# With the fewest and the most arguments of each.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "abs": (np.abs, 1, 1),
    "curve": (_curve, 5, _LONGEST),
    "first": (_first, 2, _LONGEST),
    "missing": (lambda *terms: functools.reduce(np.logical_or, map(np.isnan, terms)), 1, _LONGEST),
    "only": (lambda value, condition: np.where(condition, value, np.float32(np.nan)), 2, 2),
}


@dataclass(frozen=True)
class _Call:
    operation: Callable[..., Any]
    arguments: tuple["Formula", ...]


Formula = float | str | _Call
"""A number, a name, or an operation on formulas."""


def parse(text: object) -> Formula:
    """Raises ValueError with the cause."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"need a number or a formula, not {text!r}")
    source = str(text).strip().lower()
    if len(source) > _LONGEST:
        raise ValueError(f"a formula may have at most {_LONGEST} characters")
    try:
        return _parse(source)
    except SyntaxError:
        raise ValueError(f"{text!r} is not a number or a formula") from None


@functools.lru_cache(1024)
def _parse(source: str) -> Formula:
    """Every scene loads the table anew, since its user may have changed it."""
    return _translate(ast.parse(source, mode="eval").body)


def _translate(node: ast.expr) -> Formula:
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e30:
            return float(number)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)) if number < 1e30:
            return -float(number)
        case ast.Name(id=name):
            return name
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _Call(_OPERATORS[type(sign)], (_translate(operand),))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _Call(_OPERATORS[type(operator)], (_translate(left), _translate(right)))
        case ast.Compare(left=left, ops=[comparison], comparators=[right]) if type(comparison) in _OPERATORS:
            return _Call(_OPERATORS[type(comparison)], (_translate(left), _translate(right)))
        case ast.BoolOp(op=joiner, values=terms):
            return _Call(_OPERATORS[type(joiner)], tuple(map(_translate, terms)))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
            return _call(name, tuple(map(_translate, arguments)))
        case ast.Tuple():
            raise ValueError("write decimals with a point, not a comma")
    raise ValueError(f"a formula cannot hold {ast.unparse(node)!r}")


def _call(name: str, arguments: tuple[Formula, ...]) -> _Call:
    function, fewest, most = _FUNCTIONS[name]
    if not fewest <= len(arguments) <= most:
        raise ValueError(f"{name}() cannot take {len(arguments)} arguments")
    if name == "curve":
        points = [point for point in arguments[1:] if isinstance(point, float)]
        if len(points) != len(arguments) - 1 or len(points) % 2 or not np.all(np.diff(points[::2]) > 0):
            raise ValueError("curve() takes a quantity, then pairs of numbers x, y with x rising")
    return _Call(function, arguments)


def names_in(formula: Formula) -> set[str]:
    if isinstance(formula, _Call):
        return set().union(*map(names_in, formula.arguments))
    return {formula} if isinstance(formula, str) else set()


class Planes:
    """The values of formulas over some pixels. A named quantity is worked out once, when first needed."""

    def __init__(self, size: int, given: Callable[[str], NDArray[Any]], quantities: Mapping[str, Formula]) -> None:
        self._size = size
        self._given = given
        self._quantities = quantities
        self._known: dict[str, Any] = {}

    def value(self, formula: Formula) -> Any:
        """An array of the pixels, or one number for them all."""
        if isinstance(formula, float):
            return np.float32(formula)
        if isinstance(formula, _Call):
            arguments = [self.value(argument) for argument in formula.arguments]
            with np.errstate(all="ignore"):
                return formula.operation(*arguments)
        if formula not in self._known:
            defined = formula in self._quantities
            self._known[formula] = self.value(self._quantities[formula]) if defined else self._given(formula)
        return self._known[formula]

    def plane(self, formula: Formula, dtype: type[np.generic] = np.float32) -> NDArray[Any]:
        """Always an array of the pixels."""
        value = np.asarray(self.value(formula), dtype)
        return value if value.shape == (self._size,) else np.full(self._size, value, dtype)
