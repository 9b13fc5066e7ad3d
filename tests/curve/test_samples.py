"""What an engineer would tell a model of each sample, all at once, through a project."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core import Curve, Effect, Fixed, Lock, Point, Slope, Trend
from brb_core.data.samples import SAMPLES
from brb_core.editing import rules as edits
from brb_core.editing.structure import merge_next, with_expert_rules
from brb_core.explain.sensitivity import reduced, weight_sweep
from brb_core.families.curve_reading import readings, rule_places
from brb_core.model.settings import TrainSettings
from brb_core.rules.statements import Statement
from brb_core.services import constraints, editing
from brb_core.services.projects import first_change, open_revision, save_model
from brb_core.training.audit import audit_model
from brb_core.training.cost import statement_costs
from brb_core.training.fitting import fit_model, train_model
from brb_core.workspace.access import Actor
from brb_core.workspace.store import Workspace
from tests.curve.oracle import anywhere, effects, largest_fall, slopes, with_column

# A made-up data sheet for a 2,050 kW turbine.
MAKERS = [(3, 0), (4, 60), (5, 160), (6, 320), (7, 540), (8, 830),
          (9, 1150), (10, 1480), (11, 1780), (12, 1970), (13, 2050), (25, 2050)]  # fmt: skip
WIND = (
    Fixed(value=0, when={"Wind speed": (None, 3)}),
    Fixed(value=0, when={"Wind speed": (25, None)}),
    Trend(input="Wind speed", between=(3, 25)),
    Effect(input="Wind direction", between=(140, 180), percent=-15),
    Curve(input="Wind speed", points=MAKERS, tolerance=0.05),
)
PV = (
    Slope(input="Module temperature", percent=-0.4),
    Point(at={"Irradiance": 800, "Module temperature": 25}, value=4300),
)


class Told:
    """A sample's project, after it has been given statements one at a time."""

    def __init__(self, folder, sample, statements):
        self.workspace = Workspace(folder, Actor("tester"))
        project = self.workspace.create_project("Plant", first_change([sample.source()], sample.recipe)).id
        self.revision, self.first, self.data = open_revision(self.workspace, project, 1)
        for statement in statements:
            self.revision = constraints.add_constraint(self.workspace, self.revision, statement)
        self.model, self.rows = self.model_of(self.revision), self.data.training

    def model_of(self, revision):
        return self.workspace.model(revision.project, revision.number)

    def branch(self):
        """A current revision that is a copy of the told one."""
        project = self.workspace.project(self.revision.project)
        if project.head != self.revision.number:
            return self.workspace.restore(project.id, self.revision.number, project.head)
        return self.revision


@pytest.fixture(scope="module")
def turbine(tmp_path_factory):
    return Told(tmp_path_factory.mktemp("turbine"), SAMPLES["haute_borne_turbine"], WIND)


def assert_turbine_obeys(model, rows):
    X, y, span = rows.X, rows.y, np.ptp(rows.y)
    others = anywhere(X, np.random.default_rng(0))
    for speed in (0, 2.9, 3, 25, 26, 40):
        stopped = with_column(others, 0, speed)
        assert not model.predict(stopped).any()
        assert model.calibration is None or not model.interval(stopped).any()
    assert largest_fall(model.predict, others, 0, np.linspace(0, 24.99, 250)) <= 1e-6 * span
    assert_allclose(effects(model.predict, X, y, 1, (X[:, 1] >= 140) & (X[:, 1] <= 180), 160), -15, atol=2)
    for speed in np.arange(3.5, 25):
        usual = X[np.argsort(np.abs(X[:, 0] - speed))[:300]]
        assert (
            abs(
                np.median(model.predict(with_column(usual, 0, speed)))
                - np.interp(speed, *zip(*MAKERS, strict=True))
            )
            <= 0.05 * span
        )
    assert model.predict(others).max() <= 2050
    assert [finding.detail for finding in audit_model(model, X) if not finding.met] == []


def test_the_first_sample_rises_with_the_wind_and_says_that_it_assumed_so(turbine):
    model, X = turbine.first, turbine.rows.X
    assert model.constraints == (Trend(input="Wind speed [m/s]", assumed=True),)
    assert (
        largest_fall(model.predict, anywhere(X, np.random.default_rng(0)), 0, np.linspace(0, 20, 200)) <= 1e-9
    )
    slower, faster = model.predict(np.array([[8.9, 230, 25], [10.6, 230, 25]]))
    assert faster > slower + 200


def test_a_turbine_obeys_five_statements_together(turbine):
    assert_turbine_obeys(turbine.model, turbine.rows)


def test_they_hold_when_stated_before_the_fit_and_through_retraining(turbine):
    model = fit_model(turbine.rows, constraints=WIND).model
    assert_turbine_obeys(model, turbine.rows)
    assert_turbine_obeys(train_model(model, turbine.rows, TrainSettings(start="random")).model, turbine.rows)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.but(base=edits.shift(model.base, [7], 900)),
        lambda model: model.but(base=edits.shift(model.base, range(len(model.base)), -300)),
        lambda model: model.but(
            base=edits.switch(model.base, range(model.base.starts[1], len(model.base)), on=False)
        ),
        lambda model: model.but(base=edits.order_beliefs(model.base, [5, 6], rising=False)),
        lambda model: model.but(base=model.base.but(reliabilities=model.base.reliabilities / 2)),
        lambda model: merge_next(model, 1, 0, model.base.groups[1][0].references.index(180)),
    ],
    ids=["one rule up", "all rules down", "rules off", "other beliefs", "less reliable", "merged"],
)
def test_they_hold_through_an_edit(turbine, edit):
    edited = edit(turbine.model)
    saved = editing.apply_edit(turbine.workspace, turbine.branch(), edited.but(expert=edited.base), "An edit")
    assert_turbine_obeys(turbine.model_of(saved), turbine.rows)


def test_they_hold_through_reduction_which_keeps_rated_power(turbine):
    for model in (turbine.first, turbine.model):
        smaller = with_expert_rules(
            model,
            reduced(model.base, weight_sweep(model.base, turbine.rows), 1.0, model.constraints),
            turbine.rows,
        )
        assert smaller.base.active.sum() < model.base.active.sum() - 10
        assert smaller.predict(np.array([[15.0, 230, 12]]))[0] > 1850
    assert_turbine_obeys(smaller, turbine.rows)


def test_repair_refits_around_the_fix(turbine):
    model = turbine.model
    swapped = model.base.beliefs.copy()
    swapped[[6, 12]] = swapped[[12, 6]]
    broken = save_model(
        turbine.workspace,
        turbine.branch(),
        model.but(base=model.base.but(beliefs=swapped)),
        "train",
        "Broken",
    )
    assert not all(finding.met for finding in audit_model(turbine.model_of(broken), turbine.rows.X))
    repaired = constraints.meet_constraints(turbine.workspace, broken)
    assert_turbine_obeys(turbine.model_of(repaired), turbine.rows)
    assert (
        repaired.scores["validation"]
        < 1.03 * turbine.revision.scores["validation"]
        < broken.scores["validation"]
    )


def test_each_statement_has_a_cost_and_removing_it_gives_that_back(turbine):
    costs = statement_costs(turbine.model, turbine.rows, turbine.data.validation)
    assert set(costs) == {own for own in turbine.model.constraints if isinstance(own, Statement)}
    assert costs[WIND[3]] > 0.5 > abs(costs[WIND[1]])
    revision = turbine.branch()
    for statement in WIND:
        revision = constraints.remove_constraint(
            turbine.workspace, revision, turbine.model_of(revision).constraints.index(statement)
        )
    assert turbine.model_of(revision).base.overrides == ()
    assert (
        revision.scores["validation"]
        < 1.03 * turbine.workspace.revision(revision.project, 1).scores["validation"]
    )


def test_a_statement_keeps_an_edit_and_a_lock(tmp_path):
    told = Told(tmp_path, SAMPLES["haute_borne_turbine"], ())
    place = rule_places(told.model.base, 0)[[12]]
    edited = with_expert_rules(told.model, edits.shift(told.model.base, [12], 60), told.rows)
    revision = editing.apply_edit(told.workspace, told.revision, edited, "An edit")
    revision = constraints.lock_rules(told.workspace, revision, [10])
    for statement in WIND[:3]:
        revision = constraints.add_constraint(told.workspace, revision, statement)
    model = told.model_of(revision)
    assert model.predict(place) - told.model.predict(place) == pytest.approx(60, abs=3)
    (rule,) = next(own.rules for own in model.constraints if isinstance(own, Lock))
    assert (model.base.labels[rule - 1], *model.base.beliefs[rule - 1]) == (
        told.model.base.labels[10],
        *told.model.base.beliefs[10],
    )


@pytest.mark.parametrize("sample", ["simulated_pv", "serf_west"])
def test_a_pv_plant_obeys_a_temperature_slope_and_a_rating_together(sample, tmp_path):
    told = Told(tmp_path, SAMPLES[sample], PV)
    X, y = told.rows.X, told.rows.y
    for model in (told.model, fit_model(told.rows, constraints=PV).model):
        assert_allclose(slopes(model.predict, X, y, 2), -0.4, rtol=0.25)
        distance = (((X[:, [0, 2]] - [800, 25]) / np.ptp(X[:, [0, 2]], axis=0)) ** 2).sum(axis=1)
        usual = np.median(X[np.argsort(distance)[: max(11, len(X) // 40)]], axis=0)
        assert model.predict(np.array([[800, usual[1], 25, usual[3]]]))[0] == pytest.approx(
            4300, abs=0.005 * np.ptp(y)
        )
        assert largest_fall(
            model.predict, anywhere(X, np.random.default_rng(0)), 0, np.linspace(0, 1200, 100)
        ) <= 1e-6 * np.ptp(y)


def test_hot_modules_do_not_stand_in_for_sunshine():
    rows = SAMPLES["simulated_pv"].prepare().training
    model = fit_model(rows).model
    assert Trend(input="Module temperature [°C]", direction="falling", assumed=True) in model.constraints
    assert largest_fall(model.predict, rows.X[::50], 2, np.linspace(70, -10, 50)) <= 1e-6 * np.ptp(rows.y)


def test_a_stated_wake_is_not_met_by_raising_the_other_directions(turbine):
    base = turbine.model.base
    rules, marks = base.grid(base.locate(1)[0]), np.array(base.axis_of(1).references)
    in_wake = (marks >= 140) & (marks <= 180)
    assert np.abs(readings(base).percent[rules[~in_wake]]).max() < 6
    off = base.but(active=~np.isin(np.arange(len(base)), rules[in_wake]) & base.active)
    assert with_expert_rules(turbine.model, off, turbine.rows).base == base
