"""Edits to a model's layout and names. Constraints follow the rules that they were put on.

An axis is addressed by its group, and its position in that group.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.editing.curve import within_statements
from brb_core.editing.effects import woken
from brb_core.editing.rules import reset_to_data
from brb_core.errors import InputError
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, Lock, Scoped, converted
from brb_core.rules.matching import interval_of, match
from brb_core.rules.parameters import from_vector, split, to_vector
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.statements import Statement
from brb_core.rules.variables import TrainingData
from brb_core.text import number
from brb_core.training.curve.assumptions import is_overruled
from brb_core.training.curve.layout import for_statements, without

_ROWS_FOR_A_RULE = 10


def with_expert_rules(model: Model, base: RuleBase, data: TrainingData | None = None) -> Model:
    """The model with rules that a person has set, which makes them the expert's table too.

    A curve model goes on obeying its statements; see `within_statements`.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    base : the rules to put in place of the model's.
    data : the training rows, on which statements are measured.
    """
    return within_statements(model, model.but(base=base, expert=base), data)


def with_constraint(model: Model, constraint: Constraint) -> Model:
    """Add a constraint. A lock holds today's values, so its rules are copied into the expert's table.

    A curve model gains the rules that a statement needs. A fixed output holds at once, and any other
    statement once the model is trained.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    constraint : one that the model does not have yet.
    """
    if constraint in model.constraints:
        raise InputError("The model has this constraint already.")
    expert = model.expert
    if isinstance(constraint, Lock):
        copied = constraint.own_cells(model.base)
        beliefs = split(model.base, copied).beliefs
        beliefs[beliefs.any(axis=1)] = True
        expert = from_vector(expert, np.where(copied, to_vector(model.base), to_vector(expert)))
    added = model.but(expert=expert, constraints=(*model.constraints, constraint))
    if not (model.family.has_curve and isinstance(constraint, Statement)):
        return added
    overruled = [own for own in model.constraints if is_overruled(own, added.constraints, model.base.inputs)]
    overruled += [own for own in model.constraints if own == constraint.but(assumed=True)]
    return for_statements(without(added, None, overruled))


def without_locks(model: Model, rules: Sequence[int]) -> Model:
    """Take these rules, by index, out of every lock that lists them.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    rules : the rules' indices, from 0.
    """
    constraints: list[Constraint] = []
    for constraint in model.constraints:
        if isinstance(constraint, Lock) and constraint.rules:
            rest = tuple(rule for rule in constraint.rules if rule - 1 not in rules)
            constraints += [constraint.but(rules=rest)] if rest else []
        else:
            constraints.append(constraint)
    return model.but(constraints=tuple(dict.fromkeys(constraints)))


def renamed(
    model: Model,
    inputs: Mapping[str, tuple[str, str]],
    target: tuple[str, str],
    grades: Sequence[tuple[str, float]],
) -> Model:
    """The model with other names, units or grade values.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    inputs : a new (title, unit) by column name. An input that is left out stays as it is.
    target : the target's (title, unit).
    grades : every grade's (name, value), the lowest first.
    """
    base = model.base
    constraints = converted(model.constraints, lambda name: base.inputs[base.input_index(name)].name)
    variables = [
        replace(
            variable,
            label="" if title.strip() == replace(variable, label="").title else title.strip(),
            unit=unit.strip(),
        )
        for variable, (title, unit) in [
            *((v, inputs.get(v.name, (v.title, v.unit))) for v in base.inputs),
            (base.target, target),
        ]
    ]
    if len({variable.heading for variable in variables[:-1]}) < len(base.inputs):
        raise InputError("Two inputs would have the same name.")
    changes = {
        "inputs": tuple(variables[:-1]),
        "target": variables[-1],
        "grade_names": tuple(name.strip() for name, _ in grades),
        "grades": [value for _, value in grades],
    }
    return model.but(base=base.but(**changes), expert=model.expert.but(**changes), constraints=constraints)


def move_axis(model: Model, group: int, position: int, axis: Axis) -> Model:
    """Move boundaries, reference values or points, or set the attribute weight. The rules keep their numbers.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    group, position : the axis's group, and its position in that group, both from 0.
    axis : the axis to put there, with as many rules as the old one.
    """
    return _relaid(model, group, position, axis, np.eye(len(axis)))


def split_at(model: Model, group: int, position: int, value: float) -> Model:
    """Cut an interval in two, or add a reference value whose rules blend their neighbours'.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    group, position : the axis's group, and its position in that group, both from 0.
    value : the new boundary or reference value, in the input's unit.
    """
    base = model.base
    axis = base.groups[group][position]
    if value in (axis.boundaries or axis.references):
        raise InputError(
            f"There is a {'boundary' if axis.boundaries else 'reference value'} at {number(value)} already."
        )
    if axis.boundaries is None:
        return _resampled(
            model, group, position, replace(axis, references=tuple(sorted((*axis.references, value))))
        )
    edges = axis.boundaries
    if not edges[0] < value < edges[-1]:
        raise InputError(
            f"Split between {number(edges[0])} and {number(edges[-1])}, the ends of the intervals."
        )
    at = int(interval_of(np.array(edges), np.array([value]))[0])
    old = axis.references[at]
    halves = (old, (value + edges[at + 1]) / 2) if old < value else ((edges[at] + value) / 2, old)
    points = (*axis.references[:at], *halves, *axis.references[at + 1 :])
    return _resampled(
        model, group, position, replace(axis, references=points, boundaries=tuple(sorted((*edges, value))))
    )


def reaching(model: Model, held: Bools, X: Floats) -> tuple[Model, Bools]:
    """A curve model with a further rule at each end of its curve that some rows go well beyond; and `held` to suit.

    A new rule is a copy of the last, so no prediction changes until it is trained. Any other family stays as it is.

    Parameters
    ----------
    model : the model to extend. A new one is returned.
    held : a mark for each rule, shape (rules,). A new rule has none.
    X : the rows, shape (rows, inputs), in the inputs' units.
    """
    axis = model.base.groups[0][0]
    variable, values = model.base.variable(axis), X[:, axis.source]
    if not model.family.has_curve or variable.period or variable.categories:
        return model, held
    first, last = axis.references[0], axis.references[-1]
    margin = (last - first) / len(axis) / 2
    for end, beyond, at in (
        (values.max(), values > last + margin, len(axis)),
        (values.min(), values < first - margin, 0),
    ):
        if beyond.sum() >= _ROWS_FOR_A_RULE:
            expert = split_at(model.but(base=model.expert), 0, 0, float(end)).base
            model, held = split_at(model, 0, 0, float(end)).but(expert=expert), np.insert(held, at, False)
    return model, held


def merge_next(model: Model, group: int, position: int, first: int) -> Model:
    """Join the rules at `first` with the next along the axis, each counting by its data.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    group, position : the axis's group, and its position in that group, both from 0.
    first : the position along the axis of the lower of the two, from 0.
    """
    base = model.base
    axis = base.groups[group][position]
    if not 0 <= first < len(axis) - 1 or (axis.boundaries is None and len(axis) == 2):
        raise InputError("There are too few rules here to merge any.")
    rows = base.support[base.lines(group, position)].sum(axis=0)[first : first + 2] + 1
    mix = np.delete(np.eye(len(axis)), first + 1, axis=0)
    mix[first, first : first + 2] = rows / rows.sum()
    points = mix @ axis.references
    if axis.boundaries is None and not base.variable(axis).period:  # the ends stay where they are
        points[0], points[-1] = axis.references[0], axis.references[-1]
    edges = axis.boundaries and (*axis.boundaries[: first + 1], *axis.boundaries[first + 2 :])
    return _relaid(
        model, group, position, replace(axis, references=tuple(points.tolist()), boundaries=edges), mix
    )


def resized(model: Model, source: int, data: TrainingData, options: BuildOptions) -> Model:
    """Lay an input's rules afresh from the data.

    New intervals get GIBM beliefs. New reference values blend the rules that were around them.

    Parameters
    ----------
    model : the model to edit. A new one is returned.
    source : the input's index.
    data : the training rows.
    options : its `size` and `placement` say how many rules, and where.
    """
    group, position = model.base.locate(source)
    axis = model.family.axis(replace(data, inputs=model.base.inputs), source, options)
    model = _resampled(model, group, position, replace(axis, weight=model.base.axis_of(source).weight))
    if axis.boundaries is None:
        return model
    return with_expert_rules(
        model, reset_to_data(model.base, model.base.grid(group).ravel().tolist(), data), data
    )


def _resampled(model: Model, group: int, position: int, axis: Axis) -> Model:
    old = model.base.groups[group][position]
    lower, upper, share, _ = match(old, model.base.variable(old).period, np.array(axis.references))
    unit = np.eye(len(old))
    return _relaid(
        model, group, position, axis, (1 - share)[:, None] * unit[lower] + share[:, None] * unit[upper]
    )


def _relaid(model: Model, group: int, position: int, axis: Axis, mix: Floats) -> Model:
    """Put `axis` in place. Row k of `mix` says how the rules at its position k blend the old ones."""
    base = model.base
    start, stop, shape = base.starts[group], base.starts[group + 1], base.grid(group).shape
    if group in base.overrides:
        raise InputError(
            "These rules carry out a statement that fixes the output. Change that on Constraints."
        )
    groups = [list(axes) for axes in base.groups]
    groups[group][position] = axis
    model.family.check_size([len(own) for axes in groups for own in axes if own.source >= 0])

    def blend(values: Floats, weights: Floats = mix) -> Floats:
        own = values[start:stop].reshape(*shape, *values.shape[1:])
        mixed = np.moveaxis(np.tensordot(weights, own, (1, position)), 0, position)
        return np.concatenate([values[:start], mixed.reshape(-1, *values.shape[1:]), values[stop:]])

    if model.family.has_curve and not np.array_equal(mix, np.eye(len(axis))):
        base = woken(base, range(start, stop) if base.active[start:stop].any() else ())
    relaid = base.but(
        groups=tuple(map(tuple, groups)),
        beliefs=np.clip(blend(base.beliefs), 0, 1),
        weights=np.clip(blend(base.weights), 0, 1),
        reliabilities=np.clip(blend(base.reliabilities), 0, 1),
        active=blend(base.active.astype(float)) > 0,
        support=blend(base.support, mix / np.maximum(mix.sum(axis=0), 1e-12)),
    )
    constraints: list[Constraint] = []
    for constraint in model.constraints:
        if isinstance(constraint, Scoped) and constraint.rules:
            listed = np.isin(np.arange(1, len(base) + 1), constraint.rules).astype(float)
            heirs = tuple((np.flatnonzero(blend(listed) > 0) + 1).tolist())
            constraints += [constraint.but(rules=heirs)] if heirs else []
        else:
            constraints.append(constraint)
    return model.but(base=relaid, expert=relaid, constraints=tuple(constraints))
