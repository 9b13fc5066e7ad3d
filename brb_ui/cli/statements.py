"""Statements about the prediction, as flags: --fixed "0 when Wind speed >= 25"."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.reading import with_flags

if TYPE_CHECKING:
    from brb_core.rules.statements import Claim
    from brb_core.rules.variables import TrainingData, Variable
    from brb_core.rules.where import Range, Where

_NUMBER = r"[-+−]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
_COMPARISON = re.compile(r"(.+?)\s*(>=|<=|==?|[<>≥≤]|\s(?:is\s+)?(?:above|below)\s)\s*(.+)", re.IGNORECASE)
_EXAMPLES = {
    "fixed": "0 when Wind speed >= 25",
    "rising": "Wind speed = 3..25",
    "falling": "Temperature = 25..",
    "point": "2400 at Irradiance = 800 and Module = 25",
    "slope": "-0.4% per Module when Irradiance >= 200",
    "effect": "-15% when Direction = 140..180",
}


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=f'{text}, such as "{_EXAMPLES[name]}".')


@dataclass(frozen=True)
class Said:
    """The flags' texts."""

    fixed: Annotated[list[str] | None, _flag("fixed", "STATEMENT", "An exact output in some conditions")] = (
        None
    )
    rising: Annotated[
        list[str] | None,
        _flag("rising", "COLUMN", "An input along which the prediction never falls. It may have a stretch"),
    ] = None
    falling: Annotated[
        list[str] | None, _flag("falling", "COLUMN", "The same for one along which it never rises")
    ] = None
    point: Annotated[list[str] | None, _flag("point", "STATEMENT", "The output at one point")] = None
    slope: Annotated[
        list[str] | None, _flag("slope", "STATEMENT", "The change for each unit of an input")
    ] = None
    effect: Annotated[
        list[str] | None, _flag("effect", "STATEMENT", "The gain or loss in one range of an input")
    ] = None
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A maker's power curve to stay near, as CSV or Excel.")
    ] = None
    curve_input: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The input that it runs along. Default: told from its headings."),
    ] = None
    curve_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Its column of output, if it has several.")
    ] = None
    curve_within: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="How near, of the target's range. Default: 5%.")
    ] = None
    no_assumptions: Annotated[
        bool,
        typer.Option("--no-assumptions", help="Keep a curve model from assuming a trend or a storm cut-out."),
    ] = False


with_statements = with_flags("said", {own.name: (own.type, own.default) for own in fields(Said)}, Said)


class _NotTheFormError(Exception):
    """The text does not have its flag's form."""


def statements(said: Said, data: "TrainingData") -> list["Claim"]:
    """What the flags state. InputError quotes the flag that is at fault."""
    readers: dict[str, Callable[[str, TrainingData], Claim]] = {
        "fixed": _fixed,
        "rising": lambda text, rows: _trend(text, rows, "rising"),
        "falling": lambda text, rows: _trend(text, rows, "falling"),
        "point": _point,
        "slope": _slope,
        "effect": _effect,
        "curve": lambda _, rows: _curve(said, rows),
    }
    if not said.curve and (said.curve_input or said.curve_column or said.curve_within):
        raise InputError("--curve-input, --curve-column and --curve-within need --curve FILE.")
    given = [(flag, text) for flag in _EXAMPLES for text in getattr(said, flag) or ()]
    found = []
    for flag, text in [*given, *([("curve", str(said.curve))] if said.curve else [])]:
        try:
            found.append(readers[flag](text.strip(), data))
            found[-1].check(data.inputs)
        except _NotTheFormError:
            raise InputError(
                f'--{flag} takes a statement such as "{_EXAMPLES[flag]}", not “{text}”.'
            ) from None
        except InputError as error:
            raise InputError(f"In --{flag} “{text}”: {error}") from None
    return found


def _fixed(text: str, data: "TrainingData") -> "Claim":
    from brb_core.rules.statements import Fixed

    value, conditions = _parts(r"(.+?)\s+when\s+(.+)", text)
    return Fixed.checked(value=_amount(value, data.target), when=_conditions(conditions, data.inputs))


def _trend(text: str, data: "TrainingData", direction: str) -> "Claim":
    from brb_core.data.columns import find_column
    from brb_core.rules.statements import Trend

    if find_column([own.name for own in data.inputs], text) or not _COMPARISON.fullmatch(text):
        return Trend.checked(input=_input(text, data.inputs).name, direction=direction)
    name, sign, value = _parts(_COMPARISON.pattern, text)
    variable = _input(name, data.inputs)
    low, high = _range(variable, sign, value)
    if low == high:
        raise _NotTheFormError
    return Trend.checked(input=variable.name, direction=direction, between=(low, high))


def _point(text: str, data: "TrainingData") -> "Claim":
    from brb_core.rules.statements import Point

    value, conditions = _parts(r"(.+?)\s+(?:at|when)\s+(.+)", text)
    place = _conditions(conditions, data.inputs)
    if any(len(set(where)) > 1 for where in place.values()):
        raise InputError("A point takes one value for each input. For a range, use --fixed.")
    return Point.checked(value=_amount(value, data.target), at={name: own[0] for name, own in place.items()})


def _slope(text: str, data: "TrainingData") -> "Claim":
    from brb_core.rules.statements import Slope

    percent, name, conditions = _parts(r"(\S+?)\s*%\s+per\s+(.+?)(?:\s+when\s+(.+))?", text)
    return Slope.checked(
        input=_input(name, data.inputs).name,
        percent=_percent(percent),
        when=_conditions(conditions, data.inputs) if conditions else {},
    )


def _effect(text: str, data: "TrainingData") -> "Claim":
    from brb_core.rules.statements import Effect

    percent, conditions = _parts(r"(\S+?)\s*%\s+when\s+(.+)", text)
    (name, between), *others = _conditions(conditions, data.inputs).items()
    return Effect.checked(input=name, between=between, percent=_percent(percent), when=dict(others))


def _curve(said: Said, data: "TrainingData") -> "Claim":
    from brb_core.data.maker_curve import curve_input, maker_curve, read_curve_table

    assert said.curve is not None
    if not 0 < (within := _percent(said.curve_within or "5")) <= 100:
        raise InputError(f"--curve-within must be above 0% and at most 100%, not {said.curve_within}.")
    table = read_curve_table(said.curve)
    variable = _input(said.curve_input, data.inputs) if said.curve_input else curve_input(data.inputs, table)
    return maker_curve(table, variable, data.target, within / 100, said.curve_column)


def _parts(pattern: str, text: str) -> tuple[str, ...]:
    if not (found := re.fullmatch(pattern, text, re.IGNORECASE)):
        raise _NotTheFormError
    return found.groups("")


def _input(name: str, inputs: Sequence["Variable"]) -> "Variable":
    from brb_core.data.columns import require_column

    names = [own.name for own in inputs]
    return inputs[names.index(require_column(names, name))]


def _conditions(text: str, inputs: Sequence["Variable"]) -> dict[str, "Where"]:
    """An "and" parts two conditions only where it has a whole one on each side: a name may hold one too."""
    pieces, waiting = list[str](), list[str]()
    for part in re.split(r"\s+and\s+", text):
        waiting.append(part)
        if _COMPARISON.fullmatch(joined := " and ".join(waiting)):
            pieces, waiting = [*pieces, joined], []
    if not pieces:
        raise _NotTheFormError
    pieces[-1] = " and ".join([pieces[-1], *waiting])
    found: dict[str, Where] = {}
    for piece in pieces:
        name, sign, value = _parts(_COMPARISON.pattern, piece)
        variable = _input(name.removesuffix(" is"), inputs)
        if variable.name in found:
            raise InputError(f"“{variable.title}” is named twice. Write a range as LOW..HIGH.")
        if not variable.categories:
            found[variable.name] = _range(variable, sign, value)
        elif sign.startswith("="):
            found[variable.name] = tuple(own.strip() for own in value.split("|"))
        else:
            raise InputError(f"“{variable.title}” holds categories, so it takes = and their names.")
    return found


def _range(variable: "Variable", sign: str, text: str) -> "Range":
    if not sign.startswith("="):
        value = _amount(text, variable)
        return (value, None) if re.search("[>≥]|above", sign.lower()) else (None, value)
    low, dots, high = (own.strip() for own in text.partition(".."))
    if not dots:
        high = low
    elif re.fullmatch(_NUMBER, low):  # in "3..25 m/s", the unit is both ends'
        low += re.sub(f"^{_NUMBER}", "", high)
    return _amount(low, variable) if low else None, _amount(high, variable) if high else None


def _amount(text: str, variable: "Variable") -> float:
    """A number in the variable's unit, from one that may carry another."""
    from brb_core.data.units import conversion

    if not (found := re.fullmatch(rf"({_NUMBER})\s*([^\d\s.,].*)?", text, re.IGNORECASE)):
        raise InputError(f"“{text}” is not a number such as 2400 or 0.5.")
    value, unit = float(found[1].replace("−", "-")), found[2]
    if not unit:
        return value
    if not variable.unit or (convert := conversion(unit, variable.unit)) is None:
        own = f"is in {variable.unit}" if variable.unit else "has no known unit"
        raise InputError(f"“{text}” cannot be converted: {variable.title} {own}.")
    return round(float(convert(value)), 9)  # type: ignore[arg-type]


def _percent(text: str) -> float:
    if not (found := re.fullmatch(rf"({_NUMBER})\s*%?", text)):
        raise InputError(f"“{text}” is not a percentage such as 5%.")
    return float(found[1].replace("−", "-"))
