"""The model file: readable JSON with a format version. Opening one never runs code.

docs/model-file.md describes each field. To change the format, raise VERSION and add a step to
MIGRATIONS, so that every released file keeps opening.
"""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from brb_core.data.recipe import Recipe, with_saved_meaning
from brb_core.errors import InputError
from brb_core.families.options import BuildOptions
from brb_core.files import FilePath, read_bytes
from brb_core.model.model import Model, TrainingRecord
from brb_core.model.settings import Smoothing
from brb_core.records import Record, describe_invalid
from brb_core.rules.constraints import Constraints
from brb_core.rules.rulebase import PREVIOUS, Axis, RuleBase
from brb_core.rules.variables import Variable
from brb_core.uncertainty.calibration import Calibration

FORMAT = "brb-model"
VERSION = 2
MAX_MODEL_BYTES = 64 * 2**20
_MAX_PARTS = 1_000_000  # lists and objects. Each takes far more memory than text
# MIGRATIONS[v] turns a parsed file of version v into one of version v + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: lambda file: file,  # version 2 only adds fields, whose defaults mean what version 1 did
}


class _Variable(Record):
    name: str
    unit: str = ""
    low: float
    high: float
    period: float | None = Field(default=None, gt=0)
    label: str = ""
    categories: tuple[str, ...] = ()
    capacity: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _range_fits_categories(self) -> Self:
        count = len(self.categories)
        if count and (len(set(self.categories)), self.low, self.high, self.period) != (
            count,
            0,
            count - 1,
            None,
        ):
            raise ValueError(
                "Categories must all differ, with low 0, high one less than their number, and no period"
            )
        return self


class _Grade(Record):
    name: str
    value: float


class _Axis(Record):
    input: str | None  # None reads the output of the group before
    references: tuple[float, ...]
    boundaries: tuple[float, ...] | None = None
    weight: float = 1.0


class _Rule(Record):
    when: str = ""  # for the reader only
    beliefs: tuple[float, ...]
    weight: float
    reliability: float
    active: bool = True
    support: float = Field(default=0, ge=0)


class _Table(Record):
    groups: tuple[tuple[_Axis, ...], ...]
    rules: tuple[_Rule, ...]


class _File(Record):
    format: str
    version: int
    family: str
    inputs: tuple[_Variable, ...]
    target: _Variable
    grades: tuple[_Grade, ...]
    table: _Table
    usual: tuple[tuple[float, ...], ...] = ()
    constraints: Constraints = ()
    expert_table: _Table | None = None  # None where it equals `table`
    options: BuildOptions = BuildOptions()
    smoothing: Smoothing | None = None
    training: TrainingRecord | None = None
    recipe: Annotated[Recipe | None, BeforeValidator(with_saved_meaning)] = None
    calibration: Calibration | None = None


def to_json(model: Model) -> str:
    """The model file's text. Numbers are written in full, so they read back exactly.

    Parameters
    ----------
    model : the model to write.
    """
    base = model.base
    file = _File(
        format=FORMAT,
        version=VERSION,
        family=base.family,
        inputs=tuple(_Variable(**asdict(variable)) for variable in base.inputs),
        target=_Variable(**asdict(base.target)),
        grades=tuple(_Grade(name=n, value=v) for n, v in zip(base.grade_names, base.grades, strict=True)),
        table=_table(base),
        usual=base.usual,
        constraints=model.constraints,
        expert_table=None if model.expert == base else _table(model.expert),
        options=model.options,
        smoothing=model.smoothing,
        training=model.training,
        recipe=model.recipe,
        calibration=model.calibration,
    )
    return _laid_out(file.model_dump(mode="json"), "") + "\n"


def read_model(path: FilePath) -> Model:
    """The model in a file. One that is too large is refused unread.

    Parameters
    ----------
    path : a model file.
    """
    return from_json(read_bytes(path, MAX_MODEL_BYTES))


def from_json(text: str | bytes) -> Model:
    """The model in a file's text. InputError says why a file is refused.

    Parameters
    ----------
    text : the file's content, in this format version or an earlier one.
    """
    _check_size(text)
    try:
        raw = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not a model file: it is not valid JSON ({error}).") from None
    if not isinstance(raw, dict) or raw.get("format") != FORMAT:
        raise InputError(f"This is not a model file: its “format” is not “{FORMAT}”.")
    version = raw.get("version")
    if type(version) is not int or version < 1:
        raise InputError("The model file is damaged: it has no format version.")
    if version > VERSION:
        raise InputError(
            f"The model file has format version {version}, and this release reads up to {VERSION}. "
            "Open it with a newer BRB Workbench."
        )
    for step in range(version, VERSION):
        raw = MIGRATIONS[step](raw)
    try:
        file = _File.model_validate(raw)
        return Model(
            base=_base(file, file.table),
            expert=_base(file, file.expert_table or file.table),
            constraints=file.constraints,
            options=file.options,
            smoothing=file.smoothing,
            calibration=file.calibration,
            recipe=file.recipe,
            training=file.training,
        )
    except ValidationError as error:
        raise InputError(f"The model file is damaged at {describe_invalid(error)}") from None
    except InputError as error:
        raise InputError(f"The model file is damaged. {error}") from None


def _check_size(text: str | bytes) -> None:
    if len(text) > MAX_MODEL_BYTES:
        raise InputError(f"The model file is too large: the limit is {MAX_MODEL_BYTES / 2**20:.0f} MB.")
    if sum(map(text.count, "[{" if isinstance(text, str) else b"[{")) > _MAX_PARTS:  # type: ignore[arg-type]
        raise InputError(f"The model file is too large: the limit is {_MAX_PARTS:,} lists and objects.")


def _table(base: RuleBase) -> _Table:
    def entry(axis: Axis) -> _Axis:
        name = None if axis.source == PREVIOUS else base.inputs[axis.source].name
        return _Axis(input=name, references=axis.references, boundaries=axis.boundaries, weight=axis.weight)

    rules = (
        _Rule(
            when=base.labels[rule],
            beliefs=tuple(base.beliefs[rule].tolist()),
            weight=base.weights[rule],
            reliability=base.reliabilities[rule],
            active=bool(base.active[rule]),
            support=base.support[rule],
        )
        for rule in range(len(base))
    )
    return _Table(groups=tuple(tuple(map(entry, group)) for group in base.groups), rules=tuple(rules))


def _base(file: _File, table: _Table) -> RuleBase:
    sources = {None: PREVIOUS} | {variable.name: index for index, variable in enumerate(file.inputs)}
    for unknown in {axis.input for group in table.groups for axis in group} - set(sources):
        raise InputError(f"Its rules read “{unknown}”, which is not among its inputs.")
    for number, rule in enumerate(table.rules, start=1):
        if len(rule.beliefs) != len(file.grades):
            raise InputError(f"Rule {number} does not have one belief for each grade.")
    fields: dict[str, Any] = {
        "grades": [grade.value for grade in file.grades],
        "beliefs": [rule.beliefs for rule in table.rules],
        "weights": [rule.weight for rule in table.rules],
        "reliabilities": [rule.reliability for rule in table.rules],
        "active": [rule.active for rule in table.rules],
        "support": [rule.support for rule in table.rules],
    }
    return RuleBase(
        family=file.family,
        inputs=tuple(Variable(**dict(variable)) for variable in file.inputs),
        target=Variable(**dict(file.target)),
        grade_names=tuple(grade.name for grade in file.grades),
        groups=tuple(
            tuple(Axis(sources[a.input], a.references, a.boundaries, a.weight) for a in group)
            for group in table.groups
        ),
        usual=file.usual,
        **fields,
    )


def _laid_out(value: Any, indent: str) -> str:
    """JSON with each rule, variable or list of numbers on a line of its own."""
    inner = indent + "  "
    if isinstance(value, dict) and len(indent) < 4 and value:
        lines = [
            f"{json.dumps(key, ensure_ascii=False)}: {_laid_out(item, inner)}" for key, item in value.items()
        ]
        return "{\n" + ",\n".join(inner + line for line in lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return (
            "[\n"
            + ",\n".join(inner + json.dumps(item, ensure_ascii=False) for item in value)
            + f"\n{indent}]"
        )
    return json.dumps(value, ensure_ascii=False)
