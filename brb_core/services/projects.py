"""Work on a stored project: find and open it, prepare its data, and save changes with their scores."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.prepare import Prepared, Source, prepare_sources
from brb_core.data.recipe import Recipe
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.families.curve import usual_rows
from brb_core.families.options import BuildOptions
from brb_core.metrics import rmse
from brb_core.model.model import Model, carried_constraints
from brb_core.rules.constraints import converted
from brb_core.rules.rulebase import PREVIOUS, Axis, RuleBase
from brb_core.text import listing
from brb_core.training.curve.layout import for_statements
from brb_core.training.fitting import build_model, fit_model, measured
from brb_core.training.trainer import Observer
from brb_core.workspace.store import Change, FileRef, Project, Revision, Workspace

RULES_KEPT = "Kept the rules"  # begins the note of a revision that has other data, and the same rules
_KEPT_TABLES = 8
_prepared: OrderedDict[tuple[tuple[FileRef, ...], str], Prepared] = OrderedDict()
_preparing = threading.Lock()


def project_named(workspace: Workspace, name: str) -> Project:
    """The project with this name or id. InputError lists the projects if there is none.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    name : its exact name, or its id.
    """
    if found := workspace.find(name):
        return found
    names = listing(f"“{project.name}”" for project in workspace.projects()) or "none"
    raise InputError(f"There is no project called “{name}”. The projects are {names}.")


def open_revision(workspace: Workspace, project: str, number: int) -> tuple[Revision, Model, Prepared | None]:
    """A revision with its model and its rows. The rows are None for a model with no data.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    number : the revision's number, from 1.
    """
    revision, model = workspace.revision(project, number), workspace.model(project, number)
    return revision, model, prepared_data(workspace, revision, model)


def import_model(workspace: Workspace, name: str, model: Model, note: str) -> Project:
    """A new project with no data, from a model that was imported or written by hand.

    Parameters
    ----------
    workspace : where the project is made.
    name : the project's name. One that is taken gains a number.
    model : stored as it is.
    note : the revision's line in the history.
    """
    return workspace.create_project(name, Change(model, "import", note))


def save_model(workspace: Workspace, revision: Revision, model: Model, kind: str, note: str) -> Revision:
    """Score a model on a revision's data, and save it as the next. ConflictError if the project has moved on.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision, which the model was made from.
    model : the changed model.
    kind : the sort of change, such as "edit"; see `Revision`.
    note : the revision's line in the history.
    """
    _, _, data = open_revision(workspace, revision.project, revision.number)
    change = scored_change(model, data, revision.sources, kind, note)
    return workspace.commit(revision.project, revision.number, change)


def prepared_data(workspace: Workspace, revision: Revision, model: Model) -> Prepared | None:
    """A revision's rows, or None for a model with no data. Recent ones are kept in memory.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : names the data files.
    model : the revision's model, whose recipe prepares them.
    """
    if not revision.sources or model.recipe is None:
        return None
    key = (revision.sources, model.recipe.model_dump_json())
    with _preparing:
        if key in _prepared:
            _prepared.move_to_end(key)
            return _prepared[key]
    data = prepare_sources([workspace.source(file) for file in revision.sources], model.recipe)
    with _preparing:
        _prepared[key] = data
        if len(_prepared) > _KEPT_TABLES:
            _prepared.popitem(last=False)
    return data


def scored_change(
    model: Model, data: Prepared | None, sources: Sequence[Source | FileRef], kind: str, note: str
) -> Change:
    """A change whose model is calibrated on the data, with its scores. Test rows play no part.

    Parameters
    ----------
    model : the model to store.
    data : the prepared rows. With None, the model is stored as it is, with no data.
    sources : the files that the rows came from.
    kind : the sort of change, such as "edit"; see `Revision`.
    note : the revision's line in the history.
    """
    if data is None:
        return Change(model, kind, note)
    model = measured(model.but(recipe=data.recipe), data.training, data.validation)
    parts = {"training": data.training, "validation": data.validation}
    scores = {name: rmse(model.predict(rows.X), rows.y) for name, rows in parts.items() if rows}
    return Change(model, kind, note, sources, scores)


def first_change(sources: Sequence[Source], recipe: Recipe, observer: Observer | None = None) -> Change:
    """The default model, trained on new data.

    Parameters
    ----------
    sources : the data files, the main one first.
    recipe : how the files become rows.
    observer : called with a `Progress` as work goes on. Returning True stops it.
    """
    data = prepare_sources(sources, recipe)
    model = fit_model(data.training, validation=data.validation, observer=observer).model
    return scored_change(model, data, sources, "data", f"Trained the default model on {sources[0].name}")


def same_rules_change(model: Model, sources: Sequence[Source], recipe: Recipe) -> Change:
    """The rules as they are, with other data. The recipe's inputs stand for the model's, in order.

    Parameters
    ----------
    model : the model whose rules are kept. Its grades are converted if the target has another unit.
    sources : the data files, the main one first.
    recipe : how the files become rows.
    """
    named = [old.name for old in model.base.inputs if old.categories and old.name in recipe.inputs]
    recipe = recipe.but(
        steps=recipe.steps.but(categorical=tuple(dict.fromkeys((*recipe.steps.categorical, *named))))
    )
    data = prepare_sources(sources, recipe)
    if len(data.rows.inputs) != len(model.base.inputs):
        raise InputError(
            f"These rules need {len(model.base.inputs)} inputs, but {len(data.rows.inputs)} are chosen."
        )
    names = [variable.name for variable in data.rows.inputs]
    own = [variable.name for variable in model.base.inputs]
    if names != own and set(names) == set(own):
        return same_rules_change(model, sources, recipe.but(inputs=tuple(own)))
    renamed = {old.name: new for old, new in zip(model.base.inputs, names, strict=True)}
    known = {renamed[old.name]: old.categories for old in model.base.inputs if old.categories}
    for unfit in set(data.recipe.categories) - set(known):
        raise InputError(f"“{unfit}” is categorical, but these rules need a measured number there.")
    if known != data.recipe.categories:
        steps = recipe.steps.but(categorical=tuple(known))
        data = prepare_sources(sources, recipe.but(categories=known, keeps_categories=True, steps=steps))

    scale = factor(model.base.target.unit, data.rows.target.unit) or 1.0  # such as from kW to W

    def rescaled(axis: Axis) -> Axis:
        marks = tuple(scale * value for value in axis.references)
        return replace(axis, references=marks) if axis.source == PREVIOUS else axis

    def adopt(base: RuleBase) -> RuleBase:
        inputs = tuple(
            replace(new, label=old.label, period=old.period, unit=new.unit or old.unit)
            for old, new in zip(base.inputs, data.rows.inputs, strict=True)
        )
        target = replace(
            data.rows.target, label=base.target.label, unit=data.rows.target.unit or base.target.unit
        )
        groups = tuple(tuple(map(rescaled, axes)) for axes in base.groups)
        return base.but(
            inputs=inputs, target=target, groups=groups, grades=_within(base.grades * scale, target.capacity)
        )

    constraints = converted(model.constraints, lambda name: names[model.base.input_index(name)], scale)
    kept = model.but(base=adopt(model.base), expert=adopt(model.expert), constraints=constraints)
    if kept.family.has_curve:
        usual = kept.base.usual or usual_rows(kept.base, data.training.X)  # rules from a table have none yet
        kept = kept.but(base=kept.base.but(usual=usual), expert=kept.expert.but(usual=usual))
        kept = for_statements(kept, data.training)
    return scored_change(kept, data, sources, "data", f"{RULES_KEPT}, with the data in {sources[0].name}")


def _within(grades: Floats, capacity: float | None) -> Floats:
    """Grades that end at the capacity, if they passed it. Those above it move down, to even steps."""
    if capacity is None or grades[-1] <= capacity:
        return grades
    kept = grades[grades < capacity] if grades[0] < capacity else np.zeros(1)
    return np.concatenate([kept[:-1], np.linspace(kept[-1], capacity, len(grades) - len(kept) + 1)])


def rebuilt(
    model: Model, data: Prepared, family: str, options: BuildOptions, observer: Observer | None = None
) -> Model:
    """Untrained rules from the data, keeping the names and general constraints of `model`.

    Parameters
    ----------
    model : the model that is replaced.
    data : the prepared rows. Only the training rows are used.
    family : a key of `brb_core.families.FAMILIES`.
    options : how to build the rules.
    observer : called with a `Progress` as work goes on. Returning True stops it.
    """
    inputs = tuple(
        replace(new, label=old.label, unit=old.unit)
        for old, new in zip(model.base.inputs, data.rows.inputs, strict=True)
    )
    target = replace(data.rows.target, label=model.base.target.label, unit=model.base.target.unit)
    rows = replace(data.training, inputs=inputs, target=target)
    fresh = build_model(
        rows, family, options, constraints=carried_constraints(model), observer=observer
    ).model
    if len(fresh.base.grades) == len(names := model.base.grade_names):
        fresh = fresh.but(base=fresh.base.but(grade_names=names), expert=fresh.expert.but(grade_names=names))
    return fresh.but(recipe=data.recipe)


def revision_with_data(
    workspace: Workspace, project: str, number: int, purpose: str
) -> tuple[Revision, Model, Prepared]:
    """A revision with its model and rows, for work that needs data, such as "train on".

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    number : the revision's number, from 1.
    purpose : ends the refusal "This model has no data to …".
    """
    revision, model, data = open_revision(workspace, project, number)
    if data is None:
        raise InputError(f"This model has no data to {purpose}. Give it some on the Data page.")
    return revision, model, data
