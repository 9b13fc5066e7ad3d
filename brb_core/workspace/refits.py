"""A plant's refits, and the rule by which one replaces the model in use."""

import sqlite3

from brb_core.workspace.lineage import add_event, add_revision, find_project, find_revision, move_head
from brb_core.workspace.plant_tables import Refit, RefitRule
from brb_core.workspace.store import Change, ConflictError, Workspace


def find_rule(workspace: Workspace, project: str) -> RefitRule | None:
    """The rule that an approver has set, if any."""
    with workspace.reading() as db:
        return _rule(db, project)


def set_rule(workspace: Workspace, project: str, rule: RefitRule | None) -> None:
    """Set the rule in the actor's name, or with None remove it. Either takes an approver, and shows in History."""
    with workspace.writing("approver") as db:
        find_project(db, project)
        db.execute("DELETE FROM refit_rules WHERE project = ?", (project,))
        if rule:
            signed = rule.but(author=workspace.actor.name)
            db.execute("INSERT INTO refit_rules VALUES (?, ?)", (project, signed.model_dump_json()))
        did = f"set the refit rule: {rule.describe()}" if rule else "removed the refit rule"
        add_event(db, project, did, None, workspace.actor.name)


def list_refits(workspace: Workspace, project: str, limit: int = 50) -> list[Refit]:
    """The latest refits, the newest first."""
    with workspace.reading() as db:
        found = db.execute(
            "SELECT refit FROM refits WHERE project = ? ORDER BY revision DESC LIMIT ?", (project, limit)
        )
        return [Refit.model_validate_json(own) for (own,) in found]


def add_refit(workspace: Workspace, project: str, change: Change, refit: Refit) -> Refit:
    """Store a candidate beside the current revision, and return its record with the revision's number.

    It is put in use if it passes the plant's rule, and the revision that it was judged against still is.
    """
    with workspace.writing() as db:
        rule, in_use = _rule(db, project), find_project(db, project).in_use
        refit = refit.but(
            revision=add_revision(db, project, refit.against, change, workspace.actor.name),
            by_rule=rule is not None and refit.passes(rule) and in_use == refit.against,
        )
        db.execute("INSERT INTO refits VALUES (?, ?, ?)", (project, refit.revision, refit.model_dump_json()))
        if rule and refit.by_rule:
            _put_in_use(db, project, refit, f"the refit rule of {rule.author}")
    return refit


def approve_refit(workspace: Workspace, project: str, refit: Refit) -> None:
    """Put a candidate in use. ConflictError if the revision that it was judged against no longer is."""
    with workspace.writing("approver") as db:
        if (in_use := find_project(db, project).in_use) == refit.revision:
            return
        if in_use != refit.against:
            raise ConflictError(
                f"Revision {refit.revision} was judged against revision {refit.against}, but revision {in_use} "
                "is now in use. Refit again, or approve it on History."
            )
        _put_in_use(db, project, refit, workspace.actor.name)


def _put_in_use(db: sqlite3.Connection, project: str, refit: Refit, author: str) -> None:
    """It becomes the current revision too, unless that would push aside work that awaits approval."""
    find_revision(db, project, refit.revision)
    if find_project(db, project).head == refit.against:
        move_head(db, project, refit.revision, ())
    add_event(db, project, "approved", refit.revision, author)


def _rule(db: sqlite3.Connection, project: str) -> RefitRule | None:
    row = db.execute("SELECT rule FROM refit_rules WHERE project = ?", (project,)).fetchone()
    return RefitRule.model_validate_json(row[0]) if row else None
