import pytest

from tests.regional.made_up import fully_trained, made_up_frames


@pytest.fixture(scope="session")
def frames():
    return made_up_frames()


@pytest.fixture(scope="session")
def full():
    return fully_trained()
