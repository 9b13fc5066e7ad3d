"""Long work on a workspace blocks no writer, and a restore reaches a server that is running."""

import hashlib
import os
import sqlite3
import zipfile
import zlib
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

from brb_core.data.prepare import Source
from brb_core.editing import rules as edits
from brb_core.editing.structure import with_expert_rules
from brb_core.workspace import database
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.backup import back_up, restore
from brb_core.workspace.store import Workspace
from tests.workspace.test_store import story

LARGE = 300_000


def with_new_file(change):
    return replace(change, sources=[Source("large.csv", os.urandom(LARGE))])


def is_free(workspace):
    with closing(sqlite3.connect(workspace.path, timeout=0, isolation_level=None)) as db:
        try:
            return bool(db.execute("BEGIN EXCLUSIVE"))
        except sqlite3.OperationalError:
            return False


def test_nothing_large_is_packed_or_unpacked_while_the_workspace_is_held(
    workspace, plant_change, monkeypatch
):
    free = []

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*given, **named):
            if any(isinstance(own, bytes) and len(own) >= LARGE for own in given):
                free.append((name, is_free(workspace)))
            return real(*given, **named)

        monkeypatch.setattr(owner, name, watched)

    (
        watch(zlib, "compress"),
        watch(zlib, "decompress"),
        watch(hashlib, "sha256"),
        watch(zipfile.ZipFile, "writestr"),
    )
    project = workspace.create_project("Large", with_new_file(plant_change)).id
    workspace.commit(project, 1, with_new_file(plant_change))
    workspace.put_artifact(project, "result", os.urandom(LARGE))
    copy = import_project(workspace, export_project(workspace, project))
    assert story(workspace, copy.id) == story(workspace, project)
    assert set(free) == {(name, True) for name in ("compress", "decompress", "sha256", "writestr")}


def test_writers_get_in_during_a_backup_which_still_holds_one_moment(workspace, plant_change, tmp_path):
    kept, gone = (workspace.create_project(name, with_new_file(plant_change)).id for name in "ab")
    changes = [lambda: workspace.commit(kept, 1, with_new_file(plant_change)), lambda: workspace.delete(gone)]

    class Interrupted(Workspace):
        @contextmanager
        def reading(self):
            with super().reading() as db:
                yield db
            if changes:
                changes.pop(0)()

    back_up(Interrupted(workspace.folder), tmp_path / database.FILE_NAME)
    assert not changes
    dumps = []
    for path in (workspace.path, tmp_path / database.FILE_NAME):
        with closing(sqlite3.connect(path)) as db:
            dumps.append(sorted(db.iterdump()))
    assert dumps[0] == dumps[1]
    assert story(Workspace(tmp_path), kept) == story(workspace, kept)


def page():
    import streamlit as st

    from brb_ui.session import establish

    @st.cache_data
    def by_number(project, number, _context):
        return _context.revision.note

    context = establish()
    st.session_state["seen"] = (context.key, context.model, context.predicted.sum())
    st.text(by_number(context.project.id, context.revision.number, context))


@pytest.mark.parametrize("damaged", [False, True])
def test_after_a_restore_no_page_shows_what_was_cached(
    workspace, project, plant_change, monkeypatch, damaged
):
    def shifted(amount):
        model = with_expert_rules(plant_change.model, edits.shift(plant_change.model.base, [5], amount))
        workspace.commit(project, 1, replace(plant_change, model=model, note=f"Shift {amount}"))
        return model

    monkeypatch.setenv("BRB_WORKSPACE", str(workspace.folder))
    back_up(workspace, backup := workspace.folder / "backup")
    shifted(1)
    app = AppTest.from_function(page, default_timeout=120).run()
    before = app.session_state["seen"]
    workspace.path.chmod(0o640)
    if damaged:
        workspace.path.write_bytes(b"not a database" * 100)
    kept = restore(backup, workspace.folder)
    model = shifted(2)  # revision 2 again
    after = app.run().session_state["seen"]
    assert (after[1], app.text[0].value) == (model, "Shift 2")
    assert after[0] != before[0]
    assert after[2] != before[2]
    assert os.name == "nt" or {path.stat().st_mode & 0o777 for path in (workspace.path, kept)} == {0o640}
