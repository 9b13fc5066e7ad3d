"""What a user does with a project, with no dashboard: edit, constrain and train."""

import numpy as np
import pytest

from brb_core import Bounds, InputError, Lock, Trend
from brb_core.data.prepare import prepare_sources
from brb_core.data.splits import SplitSettings
from brb_core.editing.rules import shift, switch
from brb_core.editing.structure import with_constraint, with_expert_rules
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.services import constraints
from brb_core.services.editing import apply_edit, cautions, edit_note, original_revision
from brb_core.services.projects import import_model, open_revision, project_named, save_model
from brb_core.services.runner import JobRunner
from brb_core.services.training import TrainRequest, fit_prepared, keep_checkpoint, start_training
from brb_core.services.worker import run_job
from brb_core.training.audit import audit_model
from brb_core.training.limits import ClashError
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.store import ConflictError
from tests.conftest import RECIPE

CLASHING = Bounds(parameter="belief", low=0.5)  # every rule's beliefs would sum to more than 1


@pytest.fixture
def first(workspace, project):
    return workspace.revision(project, 1)


@pytest.fixture
def model(workspace, project):
    return workspace.model(project, 1)


@pytest.fixture
def edited(model):
    return with_expert_rules(model, shift(model.base, [1, 2], 15))


def model_of(workspace, revision):
    return workspace.model(revision.project, revision.number)


def test_a_project_is_found_by_name_or_id(workspace, project):
    assert project_named(workspace, "Plant") == project_named(workspace, project)
    with pytest.raises(InputError, match="The projects are “Plant”"):
        project_named(workspace, "Other")


def test_an_applied_edit_is_scored_on_the_same_data(workspace, first, edited):
    saved = apply_edit(workspace, first, edited, "Raised")
    assert (saved.number, saved.parent, saved.kind, saved.note) == (2, 1, "edit", "Raised")
    assert saved.sources == first.sources
    assert saved.scores["validation"] > first.scores["validation"]
    assert np.array_equal(model_of(workspace, saved).base.beliefs, edited.base.beliefs)


def test_a_late_edit_is_refused_kept_aside_or_made_current(workspace, project, first, model, edited):
    apply_edit(workspace, first, model, "Someone else's")
    with pytest.raises(ConflictError):
        apply_edit(workspace, first, edited, "Mine")
    aside = apply_edit(workspace, first, edited, "Mine", keep_aside=True)
    assert (aside.number, aside.parent, workspace.project(project).head) == (3, 1, 2)
    current = apply_edit(workspace, first, edited, "Mine", replacing=2)
    assert (current.parent, workspace.project(project).head) == (2, 4)


def test_with_no_data_ranges_survive_only_an_edit_that_keeps_the_predictions(workspace, model, edited):
    revision, _, data = open_revision(workspace, import_model(workspace, "Bare", model, "Imported").id, 1)
    assert (revision.kind, data) == ("import", None)
    named = model.but(base=model.base.but(grade_names=("Idle", *model.base.grade_names[1:])))
    revision = apply_edit(workspace, revision, named, "Renamed")
    assert model_of(workspace, revision).calibration == model.calibration
    assert model_of(workspace, apply_edit(workspace, revision, edited, "Raised")).calibration is None


def test_edits_are_traced_back_to_the_last_training(workspace, first, model, edited):
    trained = save_model(workspace, first, model, "train", "Trained")
    locked = constraints.lock_rules(workspace, apply_edit(workspace, trained, edited, "Raised"), [0])
    assert original_revision(workspace, locked) == trained
    assert original_revision(workspace, first) == first


def test_a_note_gives_the_reason_and_the_first_steps():
    assert edit_note("abcd", " ") == "a; b; c; d"
    assert edit_note("abcde", " Soiling ") == "Soiling (a; b; c; and 2 more)"


def test_cautions_name_what_an_author_may_not_have_meant(workspace, project):
    _, model, data = open_revision(workspace, project, 1)

    def said(base, before=model):
        return " ".join(cautions(before, with_expert_rules(before, base), data))

    base = model.base
    assert said(base) == ""
    assert "changes locked values" in said(shift(base, [1], 5), with_constraint(model, Lock(rules=(2,))))
    assert "sum to less than 1 in rule 1" in said(base.but(beliefs=base.beliefs / 2))
    assert "would reach no rule" in said(switch(base, range(len(base)), on=False))
    assert "training will repair it" in said(
        base.but(weights=base.weights / 1000), with_constraint(model, Bounds(parameter="weight", low=0.05))
    )


def test_a_constraint_is_added_met_and_removed(workspace, first, model):
    bounds = Bounds(parameter="reliability", high=0.3)
    added = constraints.add_constraint(workspace, first, bounds)
    assert (added.kind, added.note) == ("constraints", f"Added “{bounds.describe(model.base)}”")
    assert not all(finding.met for finding in audit_model(model_of(workspace, added)))
    met = constraints.meet_constraints(workspace, added)
    assert all(finding.met for finding in audit_model(model_of(workspace, met)))
    with pytest.raises(InputError, match="no constraint at position"):
        constraints.remove_constraint(workspace, met, len(model.constraints) + 1)
    removed = constraints.remove_constraint(workspace, met, len(model.constraints))
    assert model_of(workspace, removed).constraints == model.constraints


def test_a_preset_repeats_no_constraint(workspace, first, model):
    trend = Trend(input="Irradiance")
    saved = constraints.add_preset(workspace, first, "Mine", [*model.constraints, trend])
    assert model_of(workspace, saved).constraints == (*model.constraints, trend)


def test_a_clash_or_a_viewer_saves_nothing(workspace, project, first):
    with pytest.raises(ClashError):
        constraints.add_constraint(workspace, first, CLASHING)
    with pytest.raises(ClashError):
        constraints.add_preset(workspace, first, "Mine", [CLASHING])
    with pytest.raises(NotAllowedError):
        constraints.lock_rules(workspace.acting_as(Actor("guest", "viewer")), first, [0])
    assert workspace.revisions(project) == [first]


def test_rules_are_locked_and_unlocked_by_index(workspace, first):
    locked = constraints.lock_rules(workspace, first, [0, 2])
    unlocked = constraints.unlock_rules(workspace, locked, [0])
    assert (locked.note, unlocked.note) == ("Locked rules 1 and 3", "Unlocked rule 1")
    assert model_of(workspace, unlocked).constraints[-1] == Lock(rules=(3,))


def test_trained_rules_become_the_experts_table(workspace, first, model):
    adopted = model_of(workspace, constraints.adopt_as_expert_table(workspace, first))
    assert model.expert != model.base
    assert adopted.expert == adopted.base == model.base


def test_a_fitted_model_carries_a_recipe_with_validation_rows(plant_change):
    data = prepare_sources(plant_change.sources, RECIPE.but(split={"test_share": 0.1, "validation_share": 0}))
    model = fit_prepared(data, "brb-f", BuildOptions(size=3), TrainSettings(iterations=5))
    assert model.recipe == data.recipe.but(split=SplitSettings(test_share=0.1))
    assert model.calibration is not None


def test_training_is_queued_and_adds_a_revision(workspace, first):
    request = TrainRequest(settings=TrainSettings(iterations=5), family="ibrb")
    job = start_training(JobRunner(workers=0), workspace, first, request)
    run_job(workspace, job)
    ended = jobs.get_job(workspace, job)
    assert (ended.title, ended.status, ended.result) == ("ibrb with gradient", "done", 2)


def test_training_that_cannot_succeed_is_never_queued(workspace, project, first, model):
    runner = JobRunner(workers=0)
    with pytest.raises(InputError, match="rules"):
        start_training(runner, workspace, first, TrainRequest(family="smooth", options=BuildOptions(size=40)))
    clashing = save_model(workspace, first, with_constraint(model, CLASHING), "constraints", "Clash")
    with pytest.raises(ClashError):
        start_training(runner, workspace, clashing, TrainRequest())
    assert jobs.list_jobs(workspace, project) == []


def test_an_unfinished_runs_best_model_is_kept(workspace, first, edited):
    job = jobs.get_job(workspace, start_training(JobRunner(workers=0), workspace, first, TrainRequest()))
    with pytest.raises(InputError, match="no model to keep"):
        keep_checkpoint(workspace, job, 1)
    jobs.JobContext(workspace, job).report(0.5, "Training", best=edited)
    kept = keep_checkpoint(workspace, job, 1)
    assert (kept.kind, kept.sources) == ("train", first.sources)
    assert np.array_equal(model_of(workspace, kept).base.beliefs, edited.base.beliefs)
