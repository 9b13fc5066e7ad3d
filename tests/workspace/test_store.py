import io
import json
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from brb_core import InputError
from brb_core.data.prepare import Source
from brb_core.editing import rules as edits
from brb_core.editing.by_hand import example_base
from brb_core.editing.structure import with_expert_rules
from brb_core.model.model import Model
from brb_core.services.projects import same_rules_change
from brb_core.workspace import database
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.backup import back_up, restore
from brb_core.workspace.store import Change, ConflictError, Workspace
from tests.conftest import INPUTS, RECIPE, ROOT


def edit(workspace, project, parent, amount=1.0, **how):
    model, sources = workspace.model(project, parent), workspace.revision(project, parent).sources
    change = Change(
        with_expert_rules(model, edits.shift(model.base, [0], amount)), "edit", f"Shift {amount}", sources
    )
    return workspace.commit(project, parent, change, **how)


def story(workspace, project):
    """Everything that a project holds, without its id."""
    revisions = workspace.revisions(project)
    return (
        replace(workspace.project(project), id="", name=""),
        [replace(revision, project="") for revision in revisions],
        [workspace.model(project, revision.number) for revision in revisions],
        [workspace.source(file) for revision in revisions for file in revision.sources],
        workspace.events(project),
        {key: workspace.artifact(project, key) for key in workspace.artifact_keys(project)},
    )


@pytest.fixture
def busy_project(workspace, project):
    edit(workspace, project, 1)
    edit(workspace, project, 2)
    workspace.approve(project, 2)
    workspace.undo(project, 3)
    workspace.put_artifact(project, "study/1", b"cells")
    return project


def test_a_revision_has_its_author_note_scores_and_data(workspace, project, plant_change):
    reopened = Workspace(workspace.folder)
    (revision,) = reopened.revisions(project)
    assert (revision.author, revision.note, revision.scores) == (
        "tester",
        plant_change.note,
        plant_change.scores,
    )
    assert reopened.model(project, 1) == plant_change.model
    assert reopened.source(revision.sources[0]) == plant_change.sources[0]


def test_undo_redo_and_restore_lose_nothing(workspace, project):
    edit(workspace, project, 1)
    edit(workspace, project, 2)
    workspace.undo(project, 3)
    workspace.undo(project, 2)
    with pytest.raises(InputError, match="nothing to undo"):
        workspace.undo(project, 1)
    workspace.redo(project, 1)
    assert (workspace.project(project).head, workspace.project(project).redo) == (2, (3,))
    assert edit(workspace, project, 2, 5).parent == 2
    with pytest.raises(InputError, match="nothing to redo"):
        workspace.redo(project, 4)
    assert workspace.restore(project, 3, 4).number == workspace.project(project).head == 5
    assert workspace.model(project, 5) == workspace.model(project, 3)


def test_the_second_of_two_edits_is_told_and_can_be_kept_aside(workspace, project):
    edit(workspace.acting_as(Actor("first tab")), project, 1)
    with pytest.raises(ConflictError, match="revision 2, by first tab"):
        edit(workspace, project, 1, 2)
    with pytest.raises(ConflictError):
        workspace.undo(project, 1)
    assert len(workspace.revisions(project)) == 2
    assert edit(workspace, project, 1, 2, keep_aside=True).number == 3
    assert workspace.project(project).head == 2


def test_the_approved_revision_is_the_one_in_use(workspace, project):
    edit(workspace, project, 1)
    workspace.approve(project, 1)
    assert workspace.project(project).in_use == 1
    workspace.approve(project, None)
    assert workspace.project(project).in_use == 2


def test_names_are_text_and_never_collide(workspace, plant_change):
    name = "x'); DROP TABLE projects; --"
    assert [workspace.create_project(name, plant_change).name for _ in range(2)] == [name, f"{name} (2)"]


def test_deleting_keeps_data_that_another_project_uses(workspace, project, plant_change):
    other = workspace.create_project("Twin", plant_change).id
    file = workspace.revision(other, 1).sources[0]
    workspace.delete(project)
    assert workspace.source(file) == plant_change.sources[0]
    workspace.delete(other)
    with pytest.raises(InputError, match="no longer"):
        workspace.source(file)


def test_a_hand_written_model_takes_data_and_keeps_its_rules(plant):
    model = Model(example_base(), example_base())
    change = same_rules_change(
        model, [Source("plant.csv", plant.to_csv().encode())], RECIPE.but(inputs=INPUTS[:2])
    )
    assert (change.model.base.beliefs == model.base.beliefs).all()
    assert change.model.base.inputs[1].name == INPUTS[1]
    assert change.model.base.support.min() > 0
    assert change.scores["validation"] > 0


def spoil_header(path):
    path.write_bytes(b"not a database" + path.read_bytes()[14:])


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def mark(pragma):
    def change(path):
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA {pragma} = 99")

    return change


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (spoil_header, "damaged"),
        (cut_short, "damaged"),
        (mark("user_version"), "version 99.*newer"),
        (mark("application_id"), "not a BRB"),
    ],
)
def test_a_damaged_or_newer_workspace_is_refused_and_left_untouched(
    workspace, project, tmp_path, spoil, cause
):
    spoil(workspace.path)
    content = workspace.path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Workspace(workspace.folder)
    with pytest.raises(InputError, match=f"not restored.*{cause}"):
        restore(workspace.path, tmp_path / "other")
    assert workspace.path.read_bytes() == content
    assert not list((tmp_path / "other").iterdir())


def test_a_migration_runs_whole_or_not_at_all(workspace, project, monkeypatch):
    before, step = story(workspace, project), "ALTER TABLE projects ADD COLUMN colour TEXT"
    monkeypatch.setattr(database, "SCHEMA_VERSION", 3)
    monkeypatch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS, (step, "NOT SQL")])
    with pytest.raises(InputError):
        Workspace(workspace.folder)
    assert database.check(workspace.path) == 2
    database.MIGRATIONS[2] = (step,)
    assert story(Workspace(workspace.folder), project) == before
    assert database.check(workspace.path) == 3


def test_a_full_disk_gives_a_message_and_keeps_the_last_good_state(workspace, project, monkeypatch):
    before, real = story(workspace, project), database.transaction

    @contextmanager
    def full(path, **how):
        with real(path, **how) as db:
            db.execute("PRAGMA max_page_count = 1")  # SQLite's own limit: no growth, with its real error
            yield db

    with monkeypatch.context() as patch, pytest.raises(InputError, match="disk is full"):
        patch.setattr(database, "transaction", full)
        edit(workspace, project, 1)
    assert story(Workspace(workspace.folder), project) == before
    assert edit(workspace, project, 1).number == 2


@pytest.mark.skipif(sys.platform == "win32", reason="The writers are forked.")
def test_fifty_kills_lose_no_confirmed_revision(workspace, project):
    command = [sys.executable, "-m", "tests.workspace.killer", workspace.folder, project]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert finished.returncode == 0, finished.stderr
    result = json.loads(finished.stdout)
    assert (result["kills"], result["lost"]) == (50, [])
    assert result["confirmed"] >= 50
    assert result["mid_write"] > 0


def test_a_project_file_carries_everything(workspace, busy_project, tmp_path):
    elsewhere = Workspace(tmp_path / "elsewhere")
    copy = import_project(elsewhere, export_project(workspace, busy_project))
    assert story(elsewhere, copy.id) == story(workspace, busy_project)


def test_an_upload_cannot_bring_an_approval_past_the_roles(workspace, busy_project):
    content = export_project(workspace, busy_project)
    assert import_project(workspace.acting_as(Actor("e", "editor")), content).approved is None
    with pytest.raises(NotAllowedError):
        import_project(workspace.acting_as(Actor("v", "viewer")), content)


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("project.json", lambda old: old.replace(b'"version": 2', b'"version": 7'), "version 7.*newer"),
        ("project.json", lambda old: old.replace(b'"head": 2', b'"head": 9'), "revisions that it lacks"),
        ("project.json", lambda old: b"[]", "not a project file"),
        ("models/2", lambda old: old[:200], "not valid JSON"),
        ("models/3", lambda old: None, "models/3.json is missing"),
        ("files/", lambda old: old + b"1", "checksum"),
    ],
)
def test_a_damaged_project_file_adds_nothing(workspace, busy_project, member, change, cause):
    whole, spoilt = zipfile.ZipFile(io.BytesIO(export_project(workspace, busy_project))), io.BytesIO()
    with zipfile.ZipFile(spoilt, "w") as archive:
        for name in whole.namelist():
            if (
                content := change(whole.read(name)) if name.startswith(member) else whole.read(name)
            ) is not None:
                archive.writestr(name, content)
    with pytest.raises(InputError, match=cause):
        import_project(workspace, spoilt.getvalue())
    assert len(workspace.projects()) == 1


def test_restoring_a_backup_keeps_what_it_replaces(workspace, busy_project, tmp_path):
    before = story(workspace, busy_project)
    back_up(workspace, tmp_path / "backup")
    edit(workspace, busy_project, 2)
    later = story(workspace, busy_project)
    kept = restore(tmp_path / "backup", workspace.folder)
    assert story(workspace, busy_project) == before
    restore(kept, workspace.folder)
    assert story(workspace, busy_project) == later
