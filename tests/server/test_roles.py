import ast
import re

import pytest

from brb_core.services.runner import JobRunner
from brb_core.services.worker import run_job
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.archive import export_project, import_project
from tests.conftest import ROOT

WRITES = {
    "create": lambda w, project, change, job: w.create_project("Another", change),
    "commit": lambda w, project, change, job: w.commit(project, 2, change),
    "undo": lambda w, project, change, job: w.undo(project, 2),
    "redo": lambda w, project, change, job: w.redo(project, 2),
    "restore": lambda w, project, change, job: w.restore(project, 1, 2),
    "rename": lambda w, project, change, job: w.rename(project, "Renamed"),
    "delete": lambda w, project, change, job: w.delete(project),
    "artifact": lambda w, project, change, job: w.put_artifact(project, "key", b"1"),
    "import": lambda w, project, change, job: import_project(w, export_project(w, project)),
    "submit": lambda w, project, change, job: JobRunner(0).submit(w, project, 1, "train", "Run", {}),
    "stop": lambda w, project, change, job: JobRunner(0).stop(w, job),
    "run": lambda w, project, change, job: run_job(w, job),
    "report": lambda w, project, change, job: jobs.JobContext(w, jobs.get_job(w, job)).report(0.5, "Half"),
    "finish": lambda w, project, change, job: jobs.finish(w, job, "done", "Done"),
}


@pytest.mark.parametrize("write", WRITES)
def test_what_an_editor_can_write_a_viewer_cannot(write, workspace, project, plant_change):
    workspace.commit(project, 1, plant_change)
    workspace.commit(project, 2, plant_change)
    workspace.undo(project, 3)
    job = jobs.add_job(workspace, project, 2, "train", "Run", {"settings": {"iterations": 1}})
    before = workspace.path.read_bytes()
    with pytest.raises(NotAllowedError, match="your role is viewer"):
        WRITES[write](workspace.acting_as(Actor("reader", "viewer")), project, plant_change, job)
    assert workspace.path.read_bytes() == before
    WRITES[write](workspace.acting_as(Actor("writer", "editor")), project, plant_change, job)
    assert workspace.path.read_bytes() != before


def test_only_an_approver_approves_or_removes_an_approval(workspace, project):
    editor = workspace.acting_as(Actor("writer", "editor"))
    with pytest.raises(NotAllowedError):
        editor.approve(project, 1)
    workspace.approve(project, 1)
    for undoing in (lambda: editor.approve(project, None), lambda: editor.delete(project)):
        with pytest.raises(NotAllowedError):
            undoing()
    assert workspace.project(project).approved == 1
    assert import_project(editor, export_project(editor, project)).approved is None


def sources(*folders):
    return {path: path.read_text(encoding="utf-8") for f in folders for path in (ROOT / f).rglob("*.py")}


def test_nothing_opens_the_database_past_the_role_check():
    direct = re.compile(r"sqlite3\.connect|\btransaction\(")
    found = {
        path.name for path, text in sources("brb_core", "brb_ui", "pages").items() if direct.search(text)
    }
    # Backups are made and restored from the command line, by whoever owns the files.
    assert {"database.py", "store.py"} <= found <= {"database.py", "store.py", "backup.py"}


def test_no_page_takes_on_another_role():
    acting = re.compile(r"acting_as\(|\bActor\(")
    found = {path.name for path, text in sources("brb_ui/views", "pages").items() if acting.search(text)}
    assert not found


@pytest.mark.parametrize("page", sorted(path.name for path in (ROOT / "pages").glob("*.py")))
def test_a_page_does_nothing_before_the_frame_has_let_the_visitor_in(page):
    body = ast.parse((ROOT / "pages" / page).read_text(encoding="utf-8")).body[1:]
    first = next(node for node in body if not isinstance(node, ast.Import | ast.ImportFrom))
    assert isinstance(first, ast.Assign | ast.Expr)
    call = first.value
    while call.args and isinstance(call.args[0], ast.Call):  # the innermost call runs first
        call = call.args[0]
    assert ast.unparse(call.func) == "open_page"
