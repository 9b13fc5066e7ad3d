"""Arithmetic set out for a reader, with enough digits that a calculator gives the printed result.

An expression is written as in Python, with + − * / **, `exp`, and in a formula also words and `Σ`.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from brb_core.text import number

# Text, or ["row", *parts], ["word", text], ["over", top, bottom] or ["power", base, exponent].
Typeset = str | list[Any]

_DIGITS = 4
_OPERATORS: dict[type, tuple[str, int, Callable[[float, float], float]]] = {
    ast.Add: ("+", 1, operator.add),
    ast.Sub: ("−", 1, operator.sub),
    ast.Mult: ("×", 2, operator.mul),
    ast.Div: ("over", 3, lambda top, bottom: top / bottom if bottom else math.nan),
    ast.Pow: ("power", 4, operator.pow),
}
# Operands' digits, and how far the calculator may be from the printed result, in units of its last digit.
_ATTEMPTS = [*((digits, 0.5) for digits in (4, 5, 6)), *((digits, 0.99) for digits in range(4, 16))]


@dataclass(frozen=True)
class Equation:
    """One line of working.

    Parameters
    ----------
    label : what is worked out, as plain text.
    working : the expression with its numbers; empty for a number that is simply given.
    result, unit : what it comes to, as printed.
    grade : the grade's index, for a line that is repeated for each grade.
    """

    label: str
    working: Typeset
    result: str
    unit: str = ""
    grade: int | None = None


def worked(
    label: str, expression: str, value: float | None = None, *,
    places: int | None = None, unit: str = "", grade: int | None = None,
) -> Equation:  # fmt: skip
    """An equation whose printed numbers give its printed result, to within one in the last digit.

    Parameters
    ----------
    label, unit, grade : as in `Equation`.
    expression : with numbers at full precision.
    value : the result as the model has it; by default the expression's own.
    places : the result's decimal places; by default it has four significant figures.
    """
    tree = ast.parse(expression, mode="eval").body
    value = _calculate(tree, 17) if value is None else value
    if places is None:
        places = max(0, _DIGITS - 1 - math.floor(math.log10(abs(value) or 1)))
    result = round(value, places)
    digits = next(
        (d for d, slack in _ATTEMPTS if abs(_calculate(tree, d) - result) <= slack * 10.0**-places), 15
    )
    working = "" if isinstance(tree, ast.Constant) else _typeset(tree, digits)
    printed = number(result, _DIGITS if abs(result) < 1e-5 else 12).replace("-", "−")
    return Equation(label, working, printed, unit, grade)


def formula(statement: str) -> Typeset:
    """A formula in words, typeset.

    Parameters
    ----------
    statement : such as "match = (x - left) / (right - left)". An underscore stands for a space.
    """
    left, right = (_typeset(ast.parse(side, mode="eval").body, _DIGITS) for side in statement.split(" = "))
    return ["row", left, "=", right]


def sum_of(terms: Iterable[Iterable[float]]) -> str:
    """The expression for a sum of products.

    Parameters
    ----------
    terms : each term's factors.
    """
    return " + ".join(" * ".join(map(str, factors)) for factors in terms) or "0"


def _printed(value: float, digits: int) -> str:
    return number(value, digits if value >= 1e-5 else min(digits, 8))


def _calculate(node: ast.expr, digits: int) -> float:
    """What a calculator gives for the numbers as they are printed."""
    match node:
        case ast.Constant(value=float() | int() as value):
            return float(value if digits > 15 else _printed(value, digits).replace(",", ""))
        case ast.UnaryOp(operand=operand):
            return -_calculate(operand, digits)
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)][2](_calculate(left, digits), _calculate(right, digits))
        case ast.Call(func=ast.Name(id="exp"), args=[argument]):
            return math.exp(_calculate(argument, digits))
    raise ValueError(f"{ast.unparse(node)} is not arithmetic.")


def _typeset(node: ast.expr, digits: int, binding: int = 0) -> Typeset:
    """`binding` is how tightly the surrounding operator holds: a looser expression gets brackets."""
    parts: list[Typeset]
    match node:
        case ast.Constant(value=float() | int() as value):
            mantissa, _, exponent = _printed(value, digits).partition("e")
            if not exponent:
                return mantissa
            power = ["power", "10", str(int(exponent)).replace("-", "−")]
            parts, own = [mantissa.rstrip("0").rstrip("."), "×", power], 2
        case ast.Name(id=word):
            return ["word", word.replace("_", " ")]
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return ["row", name, "(", _typeset(argument, digits), ")"]
        case ast.UnaryOp(operand=operand):
            parts, own = ["−", _typeset(operand, digits, 3)], 0
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            parts, own = [["over", _typeset(left, digits), _typeset(right, digits)]], 3
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return ["power", _typeset(left, digits, 5), _typeset(right, digits)]
        case ast.BinOp(left=left, op=operation, right=right):
            sign, own, _ = _OPERATORS[type(operation)]
            parts = [_typeset(left, digits, own), sign, _typeset(right, digits, own + (sign == "−"))]
        case _:
            raise ValueError(f"{ast.unparse(node)} is not arithmetic.")
    return ["row", "(", *parts, ")"] if own < binding else ["row", *parts]
