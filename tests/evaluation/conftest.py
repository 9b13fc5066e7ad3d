import pytest

from brb_core.data.prepare import Source, prepare_sources
from brb_core.evaluation.trials import Subject
from tests.conftest import RECIPE


def subject_of(frame, recipe=RECIPE):
    return Subject("plant.csv", prepare_sources([Source("plant.csv", frame.to_csv().encode())], recipe))


@pytest.fixture(scope="session")
def subject(plant):
    return subject_of(plant.iloc[:300])
