import json
from functools import cache
from pathlib import Path

import pytest

from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.training.fitting import fit_model

FIXTURES = Path(__file__).parent.parent / "fixtures"
WORKED = json.loads((FIXTURES / "worked.json").read_text())


def scrambled(base, random, *, incomplete=False, off=False):
    """The same layout with random numbers."""
    beliefs = random.dirichlet([0.7] * len(base.grades), len(base))
    if incomplete:
        beliefs *= random.choice([1, 0.7], (len(base), 1))
    weights, reliabilities = random.uniform(0.1, 0.95, (2, len(base)))
    active = random.random(len(base)) > (0.2 if off else -1)
    return base.but(beliefs=beliefs, weights=weights, reliabilities=reliabilities, active=active)


@pytest.fixture(scope="session")
def trained(data):
    """A briefly trained model of any family."""

    @cache
    def model(family):
        return fit_model(data, family, BuildOptions(size=4), TrainSettings(iterations=300)).model

    return model


@pytest.fixture(params=list(FAMILIES))
def family(request):
    return FAMILIES[request.param]


@pytest.fixture
def model(trained, family):
    return trained(family.name)
