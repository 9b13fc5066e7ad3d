"""Replacing a file keeps what its owner set up, and a file that is too large is refused at little cost."""

import io
import os
import struct
import tracemalloc
import zipfile

import pandas as pd
import pytest

from brb_core import InputError, load, read_table, zips
from brb_core.editing.sheet import RuleSheet
from brb_core.exports import table_writer
from brb_core.files import read_bytes, write_bytes
from brb_core.model.modelfile import from_json
from brb_core.workspace.archive import import_project

posix = pytest.mark.skipif(os.name != "posix", reason="Permissions and links differ.")


def write_table(path, content):
    with table_writer(path) as write:
        write(pd.DataFrame(columns=[content.decode().strip()]))


@posix
@pytest.mark.parametrize("write", [write_bytes, write_table])
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions_and_a_link_its_target(tmp_path, write, mode):
    (tmp_path / "elsewhere").mkdir()
    target, link = tmp_path / "elsewhere" / "power.csv", tmp_path / "latest.csv"
    link.symlink_to("elsewhere/power.csv")
    write(link, b"first\n")  # the link leads nowhere yet
    target.chmod(mode)
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), target.stat().st_gid)
    os.chown(target, *owner)
    os.utime(target, (0, 0))
    write(link, b"second\n")
    now = target.stat()
    assert (link.is_symlink(), target.read_bytes()) == (True, b"second\n")
    assert (now.st_mode & 0o777, now.st_uid, now.st_gid, now.st_mtime > 0) == (mode, *owner, True)
    assert list(target.parent.iterdir()) == [target]


@posix
def test_links_in_a_circle_are_refused_and_left(tmp_path):
    (tmp_path / "a").symlink_to("a")
    with pytest.raises(InputError, match="symbolic links"):
        write_bytes(tmp_path / "a", b"")
    assert (tmp_path / "a").is_symlink()


def peak_megabytes_to_refuse(cause, function, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_huge_model_file_is_refused_unread(tmp_path):
    with (tmp_path / "model.json").open("wb") as file:
        file.truncate(600_000_000)
    assert peak_megabytes_to_refuse("limit is 64 MB", load, tmp_path / "model.json") < 1
    assert peak_megabytes_to_refuse("limit is 64 MB", from_json, bytes(70_000_000)) < 1
    assert peak_megabytes_to_refuse("lists and objects", from_json, "[" + "[]," * 2_000_000 + "1]") < 1


@posix
def test_an_endless_file_is_refused():
    assert peak_megabytes_to_refuse("limit is 2 MB", read_bytes, "/dev/zero", 2 * 2**20) < 5


def zipped(names, content, method=zipfile.ZIP_DEFLATED, stated=None):
    """With `stated`, the directory gives that size for each member."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
        for name in names:
            archive.writestr(name, content)
    packed, at = bytearray(buffer.getvalue()), 0
    while stated and (at := packed.find(b"PK\x01\x02", at + 1)) > 0:
        struct.pack_into("<I", packed, at + 24, stated)
    return bytes(packed)


def test_a_projects_member_that_is_too_large_is_refused_unread(workspace):
    for name, limit in [("models/1.json", 64), ("files/a", 250), ("project.json", 250)]:
        packed = zipped([name], b"{}", stated=limit * 2**20 + 1)
        assert peak_megabytes_to_refuse(f"{name}.*limit is {limit} MB", import_project, workspace, packed) < 2


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_that_holds_more_than_is_stated_is_not_unpacked(workspace, method):
    honest = zipped(["a.csv"], b"x,y\n1,2\n3,4\n", method)
    assert read_table(honest).frame["y"].tolist() == [2, 4]
    for name, readers in {
        "a.csv": [read_table, lambda packed: import_project(workspace, packed)],
        "xl/workbook.xml": [read_table, RuleSheet.read],
    }.items():
        packed = zipped([name], bytes(30_000_000), method, stated=100)
        for read in readers:
            assert peak_megabytes_to_refuse("damaged|cannot be read", read, packed) < 22


def test_a_zip_of_too_many_members_is_refused_before_they_are_listed(workspace, monkeypatch):
    packed = zipped(map(str, range(11)), b"")
    monkeypatch.setattr(zips, "MAX_MEMBERS", 10)
    monkeypatch.setattr(zipfile, "ZipFile", None)
    for read in (read_table, RuleSheet.read, lambda packed: import_project(workspace, packed)):
        with pytest.raises(InputError, match="too many members"):
            read(packed)
