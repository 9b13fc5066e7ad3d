"""Files that hold several tables, tables that fill several files, and layouts that are not plain tables."""

import bz2
import io
import json

import numpy as np
import pandas as pd
import pytest

from brb_core import InputError, read_table
from brb_core.data.bundles import gathered
from brb_core.data.prepare import Source, prepare
from brb_core.data.recipe import Recipe, Steps, UnitChoice
from brb_core.exports import to_excel
from brb_core.fleet.sites import find_sites
from tests.data.plants import LIGHT, POWER, solar, table
from tests.data.test_commands import QUICK, run
from tests.data.test_formats import zipped

TIMES = ["2031-06-01T10:00", "2031-06-01T11:00", "2031-06-01T12:00"]
PAIRS = list(zip(TIMES, (1.5, 2.5, None), strict=True))


def block(name, rows, step="h"):
    index = pd.date_range("2031-06-01", periods=rows, freq=step, name="time")
    return pd.DataFrame({name: np.arange(rows) + 0.5}, index).to_csv()


@pytest.mark.parametrize("rows", [30, 20_000])
@pytest.mark.parametrize("second", ["rain", "wind"])
def test_tables_in_one_file_are_never_mixed(rows, second):
    content = f"Site 7\n{block('wind', rows)}\n{block(second, 20, 'D')}\n{block('sun', 9)}".encode()
    first = read_table(content)
    assert (len(first.frame), list(first.frame), len(first.tables)) == (rows, ["wind"], 3)
    assert "sun" in first.assumed["table"]
    assert read_table(content, table="2").frame[second].sum() == 200
    assert read_table(content, table=first.tables[2]).frame["sun"].sum() == 40.5
    with pytest.raises(InputError, match="no table “4”"):
        read_table(content, table="4")


def test_a_remark_among_the_rows_starts_no_table_and_a_sheet_may_hold_two():
    header, *rows = block("wind", 30).splitlines()
    assert (
        len(read_table("\n".join([header, *rows[:9], "Logger restarted,ok", *rows[9:]]).encode()).frame) == 30
    )
    cells = [line.split(",") for line in [*rows, ",", *block("rain", 5, "D").splitlines()]]
    sheet = read_table(to_excel({"both": pd.DataFrame(cells, columns=header.split(","))}))
    assert (len(sheet.frame), len(sheet.tables)) == (30, 2)


@pytest.mark.parametrize(
    "content",
    [
        [{"t": time, "pv": {"p": value}} for time, value in PAIRS],
        {"meta": {"n": 3}, "result": {"watts": dict(PAIRS)}},
        {"columns": ["time", "p"], "data": PAIRS},
        {"columns": ["p"], "index": TIMES, "data": [[1.5], [2.5], [None]]},
        [["time", "p"], *PAIRS],
        {"series": [{"name": "p", "data": PAIRS}]},
        {"time": TIMES, "data": {"p": [1.5, 2.5, None]}},
        {time: {"p": value} for time, value in PAIRS},
        {"parameter": {"p": {"2031060110": 1.5, "2031060111": 2.5, "2031060112": None}}},
        {
            "meters": [
                {"type": own, "values": [{"date": t, "value": v} for t, v in PAIRS]}
                for own in ("Production", "Import")
            ]
        },
        f"```json\n// exported\n{json.dumps(dict(PAIRS))}\n```\n",
        "\n".join(json.dumps({"time": time, "p": value}) for time, value in PAIRS),
    ],
)
def test_json_in_its_usual_shapes(content):
    frame = read_table(
        (content if isinstance(content, str) else json.dumps(content, indent=1)).encode()
    ).frame
    assert frame.index.equals(pd.DatetimeIndex(TIMES))
    np.testing.assert_array_equal(frame.select_dtypes("number").iloc[:, 0], [1.5, 2.5, np.nan])


def test_json_on_one_long_line_is_read_and_cut_json_is_refused():
    text = solar(150).reset_index().to_json(orient="records", date_format="iso").encode()
    assert len(text) > 2**20
    assert read_table(text).frame[POWER].sum() == pytest.approx(solar(150)[POWER].sum())
    with pytest.raises(InputError, match="JSON, but is damaged or cut short"):
        read_table(text[:5000])


@pytest.mark.parametrize("form", ["%Y %m %d %H %M", "7 %Y %j %H%M", "%d %m %Y %H %M", "53131 %Y%m%d %H%M"])
def test_a_time_in_parts_is_found_without_a_header(form):
    times = pd.date_range("2031-06-30 20:00", periods=40, freq="10min")
    frame = read_table("".join(f"{time:{form}} {n * 1.5} 3\n" for n, time in enumerate(times)).encode()).frame
    assert frame.index.equals(times)


def test_a_surfrad_day_has_names_units_and_a_zone():
    rows = [f"2031 152 6 1 12 {n} 12.0 30.1 {700 + n} 0 " + "-9999.9 1 " * 19 for n in range(3)]
    read = read_table("\n".join([" Boulder", " 40.13 -105.24 1689 m version 1", *rows]).encode())
    assert read.frame["Global horizontal irradiance"].tolist() == [700, 701, 702]
    assert (read.zone, read.frame["Wind speed"].count()) == ("UTC", 0)


def test_sites_that_share_a_value_column_stay_long_and_sensors_do_not():
    long = pd.DataFrame({"time": TIMES * 2, "site": np.repeat(["A", "B"], 3), "value": range(6)})
    assert list(read_table(long.to_csv(index=False).encode()).frame) == ["site", "value"]
    assert list(read_table(long.to_csv(index=False).encode(), sensors="site").frame) == ["A", "B"]
    stacked = long.rename(columns={"site": "Parameter"}).to_csv(index=False).encode()
    assert read_table(stacked).frame["B"].tolist() == [3, 4, 5]
    assert len(read_table(stacked, sensors="").frame) == 6


def test_months_become_one_table_whatever_their_order_units_and_overlap(tmp_path):
    frame = solar(16)
    frame[:97].to_csv(tmp_path / "b.csv", date_format="%m/%d/%Y %H:%M")  # alone, it could be in January
    frame[96:].assign(**{POWER: frame[POWER] * 1000}).rename(columns={POWER: "Power [W]"}).to_csv(
        tmp_path / "a.csv", date_format="%m/%d/%Y %H:%M"
    )
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    zip_ = zipped(
        {path.name: path.read_bytes() for path in files} | {"README.txt": b"Plant 7\nBy the river\n"}
    )
    for read in (read_table(files), read_table(zip_)):
        pd.testing.assert_frame_equal(read.frame, frame, check_freq=False)
    assert "README.txt" in read.assumed["table"]
    run("fit", *files, "--target", "Power", *QUICK, "--out", tmp_path / "model.json")
    run("predict", tmp_path / "model.json", *files, "--out", tmp_path / "out.csv")
    assert len(pd.read_csv(tmp_path / "out.csv")) == len(frame)


def test_files_given_together_are_sorted_into_power_and_weather_or_told_apart():
    frame = solar(4)
    parts = [(name, rows) for name in (LIGHT, POWER) for rows in (slice(0, 200), slice(200, None))]
    sources = gathered(
        [Source(f"{n}.csv", frame[[name]][rows].to_csv().encode()) for n, (name, rows) in enumerate(parts)]
    )
    assert [(list(own), len(own)) for own in (read_table(s.content).frame for s in sources)] == [
        ([POWER], 384),
        ([LIGHT], 384),
    ]
    plants = read_table(
        zipped({"north.csv": frame.to_csv().encode(), "south.csv": (frame * 2).to_csv().encode()})
    )
    assert plants.frame["File"].value_counts().to_dict() == {"north": 384, "south": 384}


def test_a_sum_takes_in_an_inverter_from_when_it_is_installed():
    frame = solar(20)[[LIGHT, POWER]]
    long = pd.concat([frame.assign(Inverter="A"), frame["2024-06-17":].assign(Inverter="B")])
    data = prepare(
        table(long),
        Recipe(target=POWER, inputs=(LIGHT,), steps=Steps(unit=UnitChoice(column="Inverter", total=True))),
    )
    np.testing.assert_allclose(data.rows.y, frame[POWER] * np.where(frame.index >= "2024-06-17", 2, 1))
    np.testing.assert_allclose(data.rows.X[:, 0], frame[LIGHT])


def test_a_site_called_total_is_kept_and_a_line_of_totals_is_not(tmp_path):
    rows = "".join(f"{site},{n}.5,{n}\n" for site in ("North", "Total", "South") for n in range(12))
    (tmp_path / "long.csv").write_text(f"site,wind,power\n{rows}Sum,216,198\n")
    sites = find_sites(tmp_path / "long.csv", "site")
    assert {name: len(site().frame) for name, site in sites.items()} == {
        "North": 12,
        "Total": 12,
        "South": 12,
    }


def test_light_bzip2_and_parquet_with_a_binary_column():
    assert len(read_table(bz2.compress(block("wind", 30).encode(), 1)).frame) == 30
    pd.DataFrame({"p": [1.0, 2.0], "raw": [b"\xff\xfe", b"\x80"], "name": [b"a", b"b"]}).to_parquet(
        file := io.BytesIO()
    )
    read = read_table(file.getvalue())
    assert read.frame.to_dict("list") == {"p": [1, 2], "name": ["a", "b"]}
    assert "“raw”, whose cells hold binary data" in read.notes[0]
