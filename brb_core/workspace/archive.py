"""One project as one file: a zip of JSON and the data files. Opening one never runs code."""

import io
import json
import lzma
import zipfile
import zlib
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, ValidationError

from brb_core.errors import InputError
from brb_core.files import MAX_BYTES
from brb_core.model.modelfile import MAX_MODEL_BYTES, from_json
from brb_core.records import Record, describe_invalid
from brb_core.workspace.carrying import add_records, write_records
from brb_core.workspace.contents import Packed
from brb_core.workspace.lineage import find_project
from brb_core.workspace.schema import TABLES
from brb_core.workspace.store import FileRef, Project, Workspace, new_id, now, put_file, unpack, unused_name
from brb_core.zips import open_zip, read_member

FORMAT = "brb-project"
VERSION = 2
_STORED_WHOLE = ("models/", "checkpoints/", "artifacts/")
# By the first part of a member's name. Any other member may be as large as a data file.
_MEMBER_BYTES = {"models": MAX_MODEL_BYTES, "checkpoints": MAX_MODEL_BYTES, "artifacts": 2**30}
_Number = Annotated[int, Field(ge=1, le=2**31)]


class _Revision(Record):
    number: _Number
    parent: _Number | None
    created: AwareDatetime
    author: str
    kind: str
    note: str
    sources: tuple[tuple[str, str], ...]
    scores: dict[str, float]


class _Event(Record):
    created: AwareDatetime
    author: str
    action: str
    revision: _Number | None


class _Job(Record):
    kind: str
    title: str
    author: str
    created: AwareDatetime
    revision: _Number
    request: dict[str, Any]
    status: Literal["queued", "running", "done", "stopped", "failed"]
    fraction: float
    message: str
    result: _Number | None
    state: dict[str, Any]


class _Manifest(Record):
    format: str
    version: int
    name: str
    created: AwareDatetime
    head: _Number
    redo: tuple[_Number, ...]
    revisions: tuple[_Revision, ...]
    events: tuple[_Event, ...]
    jobs: tuple[_Job, ...]
    artifacts: tuple[str, ...]
    records: tuple[str, ...] = ()  # the tables under records/. Version 1 has none


def export_project(workspace: Workspace, project: str) -> bytes:
    """A project's data, revisions, history, runs and results, and a plant's records."""
    with workspace.reading() as db:  # only to take the rows as they are stored, since writers wait meanwhile
        find_project(db, project)
        own = db.execute("SELECT * FROM projects WHERE id = ?", (project,)).fetchone()
        rows = {
            table: db.execute(
                f"SELECT * FROM {table} WHERE project = ? ORDER BY rowid", (project,)
            ).fetchall()
            for table in ("revisions", "events", "jobs", "artifacts", *(t.name for t in TABLES if t.exported))
        }
    revisions, events, jobs, artifacts = map(rows.pop, ("revisions", "events", "jobs", "artifacts"))

    def entries(found: list[Any], record: type[Record]) -> list[dict[str, Any]]:
        nested = ("sources", "scores", "request", "state")
        return [
            {k: json.loads(row[k]) if k in nested else row[k] for k in record.model_fields} for row in found
        ]

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        manifest = {
            "format": FORMAT, "version": VERSION, "name": own["name"], "created": own["created"],
            "head": own["head"], "redo": json.loads(own["redo"]), "revisions": entries(revisions, _Revision),
            "events": entries(events, _Event), "jobs": entries(jobs, _Job),
            "artifacts": [row["key"] for row in artifacts], "records": write_records(rows, archive),
        }  # fmt: skip
        archive.writestr("project.json", json.dumps(manifest, indent=1, ensure_ascii=False))
        for row in revisions:
            archive.writestr(f"models/{row['number']}.json", unpack(row["model"]))
        names = {file: name for row in revisions for name, file in json.loads(row["sources"])}
        for file in sorted(names):  # a data file never changes, so it can be read later
            archive.writestr(f"files/{file}", workspace.source(FileRef(names[file], file)).content)
        for position, row in enumerate(jobs):
            if row["checkpoint"]:
                archive.writestr(f"checkpoints/{position}.json", unpack(row["checkpoint"]))
        for position, row in enumerate(artifacts):
            archive.writestr(f"artifacts/{position}", unpack(row["content"]))
    return buffer.getvalue()


def import_project(workspace: Workspace, content: bytes) -> Project:
    """Add the project in a file, whole or not at all. Its approval stands only if an approver adds it."""
    workspace.actor.require("editor")
    members = _unzipped(content, workspace.megabytes)
    manifest = _checked(members)
    named = {file for revision in manifest.revisions for _, file in revision.sources}
    files = {file: Packed(members.pop(f"files/{file}")) for file in named}
    if any(file != held.id for file, held in files.items()):
        raise InputError("The project file is damaged: a data file does not match its checksum.")
    blobs = {name: zlib.compress(held, 1) for name, held in members.items() if name.startswith(_STORED_WHOLE)}
    project = new_id()
    with workspace.writing() as db:
        db.execute(
            "INSERT INTO projects VALUES (?, ?, ?, ?, ?, ?)",
            (
                project,
                unused_name(db, manifest.name),
                manifest.created.isoformat(),
                now(),
                manifest.head,
                json.dumps(manifest.redo),
            ),
        )
        for held in files.values():
            put_file(db, held)

        def insert(table: str, record: Record, **more: object) -> None:
            plain = record.model_dump(mode="json")
            row = {k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in plain.items()} | {
                "project": project,
                **more,
            }
            db.execute(
                f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
                tuple(row.values()),
            )

        for revision in manifest.revisions:
            insert("revisions", revision, model=blobs[f"models/{revision.number}.json"])
        for event in manifest.events:
            insert("events", event)
        if not workspace.actor.can("approver") and any(
            event.action == "approved" for event in manifest.events
        ):
            insert(
                "events",
                _Event.checked(
                    created=now(), author=workspace.actor.name, action="withdrew approval", revision=None
                ),
            )
        for position, job in enumerate(manifest.jobs):
            insert("jobs", job, id=new_id(), owner="", checkpoint=blobs.get(f"checkpoints/{position}.json"))
        for position, key in enumerate(manifest.artifacts):
            db.execute(
                "REPLACE INTO artifacts VALUES (?, ?, ?)",
                (project, key, blobs[f"artifacts/{position}"]),
            )
        add_records(db, project, manifest.records, members, workspace.actor)
    return workspace.project(project)


def _unzipped(content: bytes, megabytes: float) -> dict[str, bytes]:
    """Every member. The sizes are checked before any is unpacked."""
    try:
        with open_zip(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 1e6 * megabytes:
                raise InputError(f"The project is too large: the limit is {megabytes:,g} MB, unpacked.")
            for member in archive.infolist():
                most = _MEMBER_BYTES.get(member.filename.partition("/")[0], MAX_BYTES)
                if member.file_size > most:
                    raise InputError(
                        f"The project file's member “{member.filename[:80]}” is too large: "
                        f"the limit is {most / 2**20:,.0f} MB, unpacked."
                    )
            return {name: read_member(archive, name) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, UnicodeError):
        raise InputError("This is not a project file, or it is damaged: it cannot be unzipped.") from None


def _checked(members: dict[str, bytes]) -> _Manifest:
    try:
        raw = json.loads(members.get("project.json", b""))
    except (ValueError, RecursionError):
        raw = None
    if not isinstance(raw, dict) or raw.get("format") != FORMAT:
        raise InputError("This is not a project file: it has no readable project.json.")
    if isinstance(raw.get("version"), int) and raw["version"] > VERSION:
        raise InputError(
            f"The project file has format version {raw['version']}, and this release reads up to {VERSION}. "
            "Open it with a newer BRB Workbench."
        )
    try:
        manifest = _Manifest.model_validate(raw)
    except ValidationError as error:
        raise InputError(f"The project file is damaged at {describe_invalid(error)}") from None
    numbers = [revision.number for revision in manifest.revisions]
    named = {
        manifest.head,
        *manifest.redo,
        *(r.parent for r in manifest.revisions),
        *(e.revision for e in manifest.events),
    }
    named |= {number for job in manifest.jobs for number in (job.revision, job.result)}
    in_order = all((revision.parent or 0) < revision.number for revision in manifest.revisions)
    if len(set(numbers)) < len(numbers) or not named <= {None, *numbers} or not in_order:
        raise InputError("The project file is damaged: its history refers to revisions that it lacks.")
    needed = [f"models/{number}.json" for number in numbers] + [
        f"artifacts/{k}" for k in range(len(manifest.artifacts))
    ]
    for name in [
        *needed,
        *(f"files/{file}" for revision in manifest.revisions for _, file in revision.sources),
    ]:
        if name not in members:
            raise InputError(f"The project file is damaged: {name} is missing.")
    for number in numbers:
        from_json(members[f"models/{number}.json"])
    return manifest
