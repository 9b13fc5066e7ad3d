import pytest

from brb_core.services.training import fit_prepared
from tests.forecasting.made_up import learn, solar, wind


@pytest.fixture(scope="session")
def pv():
    return learn(solar())


@pytest.fixture(scope="session")
def farm():
    return learn(wind())


@pytest.fixture(scope="session")
def farm_model(farm):
    return fit_prepared(farm)
