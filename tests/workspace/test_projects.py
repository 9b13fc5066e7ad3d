"""Rules that meet other data, or are built afresh."""

import pytest
from numpy.testing import assert_allclose

from brb_core import Band
from brb_core.data.prepare import Source, prepare_sources
from brb_core.families.options import BuildOptions
from brb_core.services.projects import rebuilt, same_rules_change
from brb_core.training.fitting import build_model
from tests.conftest import RECIPE, TARGET


@pytest.mark.parametrize("family", ["brb-f", "dbrb-i"])
def test_kept_rules_are_converted_to_the_targets_unit(family, plant, data):
    model = build_model(data, family).model
    watts = plant.assign(P=plant[TARGET] * 1000).to_csv().encode()
    kept = same_rules_change(model, [Source("w.csv", watts)], RECIPE.but(target="P", target_unit="W")).model
    assert kept.base.target.unit == "W"
    assert_allclose(kept.predict(data.X), 1000 * model.predict(data.X))


def test_new_rules_keep_the_grades_names_and_repeat_no_constraint(plant, plant_change):
    data, model = prepare_sources(plant_change.sources, RECIPE), plant_change.model
    names = ("Idle", *model.base.grade_names[1:])
    model = model.but(base=model.base.but(grade_names=names), constraints=(Band(width=0.15),))
    fresh = rebuilt(model, data, "dd-ibrb", BuildOptions(size=3, grades=len(names)))
    assert (fresh.base.grade_names, fresh.constraints.count(Band(width=0.15))) == (names, 1)
