import io
import os
import shutil
import time
import zipfile

import pytest

from brb_core import InputError
from brb_core.data.samples import SAMPLES
from brb_core.services import classroom
from brb_core.services.classroom import Classroom, Limits, sample_of
from brb_core.services.runner import JobRunner
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor
from brb_core.workspace.archive import import_project
from brb_core.workspace.store import Change
from brb_ui.session import Context

SMALL = [SAMPLES["serf_west"]]
GUEST = Actor("Guest")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classroom")
    Classroom(folder, samples=SMALL).prepare()
    return folder


@pytest.fixture
def room(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(classroom, "first_change", lambda *_: pytest.fail("A sample was trained again."))
    shutil.copytree(trained, tmp_path / "classroom")
    return lambda **limits: Classroom(tmp_path / "classroom", Limits(**limits), SMALL)


def leave(workspace, hours):
    os.utime(workspace.folder, (time.time() - hours * 3600,) * 2)


def test_each_visitor_has_a_trained_copy_that_outlasts_the_server(room):
    first, second = room().workspace("one", GUEST), room().workspace("two", GUEST)
    (mine,), (theirs,) = first.projects(), second.projects()
    assert mine.id != theirs.id
    assert sample_of(mine.id) == sample_of(theirs.id) == "serf_west"
    assert first.model(mine.id, 1).training is not None
    first.commit(mine.id, 1, Change(first.model(mine.id, 1), "edit", "Mine"))
    first.rename(mine.id, "Mine")

    assert [(p.name, p.head) for p in room().workspace("one", GUEST).projects()] == [("Mine", 2)]
    for token in ("two", "newcomer"):
        assert [(p.name, p.head) for p in room().workspace(token, GUEST).projects()] == [(SMALL[0].title, 1)]
    with pytest.raises(InputError, match="not in the workspace"):
        second.project(mine.id)


def test_a_token_never_becomes_a_path(room):
    own = room().workspace("one", GUEST)
    for token in ("../..", "*", "", own.folder.name):
        other = room().workspace(token, GUEST)
        assert other.folder.parent == own.folder.parent
        assert other.folder != own.folder


def test_cache_keys_differ_between_visitors_even_for_one_project_id(room):
    first, second = room().workspace("one", GUEST), room().workspace("two", GUEST)
    (project,) = first.projects()
    revision = first.revision(project.id, 1)
    assert Context(first, project, revision).key != Context(second, project, revision).key


def test_a_workspace_expires_unless_it_is_visited(room):
    held = room()
    gone, back = held.workspace("gone", GUEST), held.workspace("back", GUEST)
    jobs.add_job(gone, gone.projects()[0].id, 1, "train", "Run", {})
    leave(gone, 8 * 24), leave(back, 8 * 24)
    held.workspace("back", GUEST)
    assert held.tidy() == [back.folder]
    assert not jobs.own_lock(gone.folder)[1].is_locked
    assert held.workspace("gone", GUEST).folder != gone.folder


def test_a_full_room_gives_away_only_the_place_of_someone_long_absent(room):
    held = room(visitors=2)
    first, second = held.workspace("one", GUEST), held.workspace("two", GUEST)
    with pytest.raises(InputError, match="full"):
        held.workspace("three", GUEST)
    leave(first, 3), leave(second, 4)
    third = held.workspace("three", GUEST)
    assert held.tidy() == [first.folder, third.folder]


def test_a_visitor_cannot_fill_the_disk_and_can_make_room(room, plant_change):
    workspace = room(megabytes=1).workspace("one", GUEST)
    (sample,), own = workspace.projects(), workspace.create_project("Own", plant_change)
    workspace.put_artifact(own.id, "first", os.urandom(600_000))
    with pytest.raises(InputError, match="up to 1 MB"):
        workspace.put_artifact(sample.id, "second", os.urandom(600_000))
    workspace.delete(own.id)
    workspace.put_artifact(sample.id, "second", os.urandom(600_000))
    assert workspace.path.stat().st_size <= 1e6


def test_a_visitors_job_keeps_to_the_visitors_room(room):
    size = room().workspace("one", GUEST).path.stat().st_size
    workspace, line = room(megabytes=size / 1e6).workspace("one", GUEST), JobRunner(1)
    (sample,) = workspace.projects()
    larger = {
        "family": "curve",
        "options": {"size": 60},
    }  # a small model could fit into a page that is in use
    try:
        job = line.submit(workspace, sample.id, 1, "train", "Run", larger)
        for _ in range(2400):
            if not (ended := jobs.get_job(workspace, job)).active:
                break
            time.sleep(0.05)
    finally:
        line.close()
    assert (ended.status, "no room" in ended.message) == ("failed", True)
    assert workspace.path.stat().st_size <= size


def test_a_project_file_that_unpacks_beyond_the_visitors_room_is_refused(room):
    workspace, packed = room(megabytes=1).workspace("one", GUEST), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("project.json", b" " * 1_100_000)
    with pytest.raises(InputError, match="limit is 1 MB"):
        import_project(workspace, packed.getvalue())
