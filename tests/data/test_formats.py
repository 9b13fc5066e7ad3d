"""Containers, encodings and limits."""

import bz2
import gzip
import io
import zipfile
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from brb_core import InputError, read_table
from brb_core.data.decoding import decode
from brb_core.data.reading import containers

CSV = b"Time,Power\n2024-03-01 10:00,1.5\n2024-03-01 11:00,2.5\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


ROWS = [["Time", "Power"], [datetime(2024, 3, 1, 10), 1.5], [datetime(2024, 3, 1, 11), 2.5]]
HTML = b"<html><table><tr><th colspan=2>Plant<tr><th>Time<th>Power<tr><td>2024-03-01 10:00<td>1.5" + (
    b"<tr><td>2024-03-01 11:00</td><td><b>2.5</b></td></tr></table></html>"
)
FILES = {
    "plain": lambda: CSV,
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "zip": lambda: zipped({"out/a.csv": CSV, "__MACOSX/._a.csv": b"x", ".DS_Store": b"x"}),
    "xlsx": lambda: workbook(Data=ROWS),
    "xlsx in a zip": lambda: zipped({"a.xlsx": workbook(Data=ROWS)}),
    "csv pasted into a sheet": lambda: workbook(Data=[[line] for line in CSV.decode().splitlines()]),
    "html called xls": lambda: HTML,
    "parquet": lambda: pd.read_csv(io.BytesIO(CSV), parse_dates=[0], index_col=0).to_parquet(),
    "gzipped parquet": lambda: gzip.compress(pd.read_csv(io.BytesIO(CSV)).to_parquet()),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_container_gives_the_same_table(kind, tmp_path):
    (path := tmp_path / "no-extension").write_bytes(FILES[kind]())
    for source in (path, str(path), path.read_bytes()):
        frame = read_table(source).frame
        assert frame.to_dict("list") == {"Power": [1.5, 2.5]}
        assert list(frame.index.astype(str)) == ["2024-03-01 10:00:00", "2024-03-01 11:00:00"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(
            ("Température [°C]", e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(("T [°C]", e) for e in ("cp1252", "cp850", "mac_roman")),
        ("Größe [W/m²]", "cp1252"),
        ("Prędkość wiatru, napięcie i moc wyjściowa", "cp1250"),
        ("Активная мощность", "cp1251"),
        ("功率", "gbk"),
        ("实际功率(MW)", "gbk"),
        ("発電電力量の合計と日射強度", "cp932"),
    ],
)
def test_names_survive_any_encoding(name, encoding):
    text = f"Time;{name}\r\n2024-03-01;1\r\n2024-03-02;2\r\n"
    assert list(read_table(text.encode(encoding)).frame) == [name]
    assert decode(text.encode(encoding)) == text


def test_an_encoding_can_be_given_and_is_checked():
    content = "Ισχύς\n1\n2\n".encode("cp1253")
    assert list(read_table(content, encoding="cp1253").frame) == ["Ισχύς"]
    with pytest.raises(InputError, match="not written in utf-8"):
        read_table(content, encoding="utf-8")


def test_the_sheet_with_the_data_is_read_and_another_can_be_chosen():
    content = workbook(About=[["Plant", "A"], ["Size", 5]], Data=ROWS, Other=[["x"], [7], [8]])
    table = read_table(content)
    assert (table.read_as.sheet, table.sheets) == ("Data", ("About", "Data", "Other"))
    assert "“About” and “Other”" in table.notes[0]
    for sheet in ("other", "3"):
        assert read_table(content, sheet=sheet).frame["x"].tolist() == [7, 8]
    with pytest.raises(InputError, match=r"no sheet “May”.*“Data”"):
        read_table(content, sheet="May")


def test_a_sheet_may_mix_typed_numbers_with_numbers_stored_as_text():
    rows = [["Title"], [], [None, "Date", "Time", "P"]]
    rows += [
        [None, datetime(2024, 3, 1), time(h, 30), p] for h, p in enumerate([1.234, "2,5", "1.000,5", "-"])
    ]
    frame = read_table(workbook(Data=rows)).frame
    np.testing.assert_array_equal(frame["P"], [1.234, 2.5, 1000.5, np.nan])
    assert (list(frame), str(frame.index[2])) == (["P"], "2024-03-01 02:30:00")


def test_dates_that_a_spreadsheet_half_converted_are_swapped_back():
    days = [datetime(2024, day, 3) if day <= 12 else f"{day}/03/2024" for day in range(8, 18)]
    frame = read_table(workbook(Data=[["Date", "P"], *([day, 1] for day in days)])).frame
    assert frame.index.equals(pd.date_range("2024-03-08", "2024-03-17"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n\r\n", "empty"),
        (b"Time,Power\n", "header but no rows"),
        (b"%PDF-1.7 ...", "PDF"),
        (b'{"power": [1, 2]}', "JSON"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(CSV * 50)[:40], "damaged"),
        (zipped({"a.csv": b"", "b.csv": b""}), "“a.csv”: The file is empty"),
        (zipped({"a.csv": CSV})[:50], "damaged"),
        (b"PAR1 and nothing else", "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (b"a,b\n1,5,2,5\n3,5,4,5\n", "decimal"),
        (b"a,b\n" + b"1,2\n" * 30 + b"b,a\n" + b"2,1\n" * 3, "another table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_table(content)


def test_a_path_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"Cannot read .*{path.name}"):
            read_table(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_unpacked_size_counts(pack, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 10_000)
    assert len(read_table(pack(b"a,b\n" + b"1,2\n" * 2_000)).frame) == 2_000
    with pytest.raises(InputError, match="too large"):
        read_table(pack(b"a,b\n" + b"1,2\n" * 3_000))


def test_the_limits_on_rows_and_columns_are_exact(monkeypatch):
    monkeypatch.setattr(containers, "MAX_ROWS", 100)
    monkeypatch.setattr(containers, "MAX_COLUMNS", 5)
    for write in (lambda frame: frame.to_csv(index=False).encode(), pd.DataFrame.to_parquet):
        assert read_table(write(pd.DataFrame(np.ones((100, 5))).add_prefix("c"))).frame.shape == (100, 5)
        for shape, cause in (((101, 5), "rows"), ((2000, 5), "rows"), ((100, 6), "columns")):
            with pytest.raises(InputError, match=f"too many {cause}"):
                read_table(write(pd.DataFrame(np.ones(shape)).add_prefix("c")))


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_loaded():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = "a", 1
    book.save(buffer)
    with pytest.raises(InputError, match="too large"):
        read_table(buffer.getvalue())


def test_an_old_binary_workbook():
    table = read_table(Path(__file__).parent.parent / "fixtures" / "report.xls")
    assert table.frame.index.equals(pd.date_range("2024-03-04 10:00", periods=4, freq="15min"))
    np.testing.assert_array_equal(table.frame["Power [kW]"], [1.5, 2.5, np.nan, 4])
    assert table.read_as.sheet == "Data"
