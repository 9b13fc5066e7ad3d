import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from brb_core import InputError, load
from brb_core.data.recipe import Recipe
from brb_core.families.options import BuildOptions
from brb_core.fleet import work
from brb_core.fleet.batch import run_fleet
from brb_core.fleet.outputs import file_stems
from brb_core.fleet.sites import find_sites
from brb_core.fleet.work import FleetSettings
from brb_core.model.settings import TrainSettings
from tests.conftest import INPUTS, TARGET, brb, made_up_plant

QUICK = FleetSettings(
    recipe=Recipe(target=TARGET, inputs=()),
    family="ibrb",
    options=BuildOptions(size=4),
    training=TrainSettings(iterations=20),
)


def write_sites(folder, names, rows=200):
    folder.mkdir(exist_ok=True)
    for seed, name in enumerate(names):
        made_up_plant(rows, seed).to_csv(folder / f"{name}.csv")
    return folder


def long_table(path, names):
    parts = [made_up_plant(200, seed).assign(Site=name) for seed, name in enumerate(names)]
    pd.concat(parts).sort_index(kind="stable").to_csv(path)
    return path


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture
def sites(tmp_path):
    return write_sites(tmp_path / "sites", "abc")


@pytest.fixture
def run(tmp_path):
    def run(source, settings=QUICK, column=None, out="out", new=None, **more):
        new = new and find_sites(new, column)
        summary = run_fleet(
            find_sites(source, column), settings, tmp_path / out, new=new, **{"jobs": 1, **more}
        )
        return summary.set_index("site")

    return run


def test_the_command_fits_as_brb_fit_does_and_reports_a_bad_site(tmp_path):
    sites, out = write_sites(tmp_path / "sites", ["north"]), tmp_path / "out"
    made_up_plant(200).drop(columns=TARGET).to_csv(sites / "bad.csv")
    flags = ["--target", "power", "--capacity", "60", "--rising", "irradiance", "--seed", "3"]
    done = brb("fleet", sites, *flags, "--out", out, "--jobs", 1)
    assert done.returncode == 1
    assert "Failed “bad”: The column “power” is missing" in done.stderr
    assert "1 fitted" in done.stdout
    assert brb("fit", sites / "north.csv", *flags, "--out", tmp_path / "alone.json").returncode == 0
    assert (out / "models/north.json").read_bytes() == (tmp_path / "alone.json").read_bytes()

    line = pd.read_csv(out / "summary.csv", index_col="site").loc["north"]
    test = made_up_plant(200).iloc[160:]
    predicted = load(out / line["model"]).predict(test[list(INPUTS)])
    error = np.sqrt(np.mean((predicted - test[TARGET]) ** 2))
    assert (line["rmse"], line["nrmse"], line["test_rows"]) == pytest.approx((error, error / 60, 40))
    assert line["r2"] > 0.95
    written = pd.read_csv(out / line["predictions"]).query("part == 'test'")
    assert written["prediction"].to_numpy() == pytest.approx(predicted)
    assert line["coverage"] == pytest.approx(
        written["actual"].between(written["lower"], written["upper"]).mean()
    )


def test_a_rerun_does_only_what_has_changed(run, sites, tmp_path):
    first, written = run(sites), contents(tmp_path / "out")
    again = run(sites)
    assert list(again["status"]) == ["unchanged"] * 3
    pd.testing.assert_frame_equal(again.drop(columns="status"), first.drop(columns="status"))

    (tmp_path / "out/models/a.json").write_text("{")
    (tmp_path / "out/predictions/b.csv").unlink()
    made_up_plant(200, 9).to_csv(sites / "c.csv")
    assert list(run(sites)["status"]) == ["fitted", "predicted", "fitted"]
    differing = {name for name, content in contents(tmp_path / "out").items() if content != written[name]}
    assert differing == {"summary.csv", "models/c.json", "predictions/c.csv", "state/c.json"}

    assert list(run(sites, force=True)["status"]) == ["fitted"] * 3
    assert list(run(sites, QUICK.but(options=BuildOptions(size=5)))["status"]) == ["fitted"] * 3


def test_a_run_that_is_cut_short_resumes(run, sites, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(sites, tell=interrupt)
    assert list(pd.read_csv(tmp_path / "out/summary.csv")["status"]) == ["fitted", "not run", "not run"]
    assert list(run(sites)["status"]) == ["unchanged", "fitted", "fitted"]


def test_a_site_that_goes_bad_loses_its_predictions_but_not_its_model(run, sites, tmp_path, monkeypatch):
    run(sites)
    good = (sites / "a.csv").read_bytes()
    (sites / "a.csv").write_bytes(b"")
    (sites / "gone.csv").symlink_to("nowhere")
    made_up_plant(200, 9).to_csv(sites / "b.csv")
    monkeypatch.setattr(work, "fit_model", lambda *_, **__: 1 / 0)
    summary = run(sites)
    assert list(summary["status"]) == ["failed", "failed", "unchanged", "failed"]
    for site, cause in [("a", "empty"), ("b", "ZeroDivisionError"), ("gone", "Cannot read")]:
        assert cause in summary.loc[site, "note"]
    assert [path.name for path in (tmp_path / "out/predictions").iterdir()] == ["c.csv"]
    (sites / "a.csv").write_bytes(good)
    assert run(sites).loc["a", "status"] == "predicted"


def test_new_rows_are_predicted_without_fitting_again(run, sites, tmp_path):
    run(sites)
    new, rows = tmp_path / "new", made_up_plant(24, 7)[list(INPUTS)]
    new.mkdir()
    rows.to_csv(new / "a.csv"), rows.iloc[:, 1:].to_csv(new / "b.csv"), rows.to_csv(new / "stranger.csv")
    summary = run(sites, new=new)
    assert list(summary["status"]) == ["predicted", "failed", "unchanged", "failed"]
    for site, cause in [
        ("b", "rows to predict: .*Irradiance"),
        ("c", "no rows to"),
        ("stranger", "none to train"),
    ]:
        assert summary["note"].str.contains(cause)[site]
    (written,) = (tmp_path / "out/predictions").iterdir()
    expected = load(tmp_path / "out/models/a.json").predict(rows)
    assert pd.read_csv(written)["prediction"].to_numpy() == pytest.approx(expected)
    assert run(sites, new=new).loc["a", "status"] == "unchanged"


def test_a_long_table_gives_what_a_folder_does_and_reruns_by_site(run, sites, tmp_path):
    table = long_table(tmp_path / "long.csv", "abc")
    pd.testing.assert_frame_equal(run(table, column="site", out="long"), run(sites))
    assert contents(tmp_path / "long/predictions") == contents(tmp_path / "out/predictions")
    header, rows = table.read_text().split("\n", 1)
    table.write_text(f"{header}\n2024-02-29 00:00:00,500,20,2,25,b\n{rows}")
    assert list(run(table, column="site", out="long")["status"]) == ["unchanged", "fitted", "unchanged"]


def test_text_in_one_sites_rows_does_not_touch_the_others(run, tmp_path):
    table = long_table(tmp_path / "long.csv", "ab")
    clean = run(table, column="Site")
    with table.open("a") as more:
        more.writelines(f"2024-04-01 00:00:00,high,20,2,offline {n},c\n" for n in range(900))
        more.write("2024-04-01 00:00:00,500,20,2,25,\n")
    summary = run(table, column="Site")
    assert summary["status"].to_dict() == {"a": "unchanged", "b": "unchanged", "c": "failed"}
    assert list(summary["rmse"][:2]) == list(clean["rmse"])


def test_site_numbers_stay_as_they_were_written(tmp_path):
    names = ["007", "1.1", "1.10", "7", "9007199254740993", "NA"]
    assert sorted(find_sites(long_table(tmp_path / "long.csv", names), "Site")) == names


def test_a_days_forecast_takes_its_date_order_from_the_training_rows(tmp_path):
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        rows = made_up_plant(400).assign(Site="a")
        rows.to_csv(tmp_path / "past.csv", date_format=form)
        rows.iloc[:24].to_csv(tmp_path / "new.csv", date_format=form)
        new = find_sites(tmp_path / "new.csv", "Site", like=find_sites(tmp_path / "past.csv", "Site"))
        assert list(new["a"]().frame.index) == list(rows.index[:24])


def test_site_names_stay_text_and_stay_inside_the_folder(run, tmp_path):
    names = ["../../up", "=1+1", "North", "north", "CON", "光伏 1", "x" * 300]
    summary = run(long_table(tmp_path / "long.csv", names), column="Site")
    assert sorted(summary.index) == sorted(names)
    assert {(tmp_path / "out" / name).resolve().parent.name for name in summary["model"]} == {"models"}
    assert len({path.name.casefold() for path in (tmp_path / "out/models").iterdir()}) == len(names)
    assert summary.loc["光伏 1", "model"] == "models/光伏 1.json"
    assert "\n'=1+1," in (tmp_path / "out/summary.csv").read_text(encoding="utf-8")
    assert len(set(file_stems(["a/b", "a:b", "a_b", "", "."]).values())) == 5


def test_each_site_can_have_its_own_capacity(run, tmp_path):
    (sites := tmp_path / "sites").mkdir()
    for name, capacity in [("a", 55), ("b", 80), ("c", 0)]:
        made_up_plant(200).assign(Rated=capacity).to_csv(sites / f"{name}.csv")
    summary = run(sites, QUICK.but(capacity_column="rated"))
    assert list(summary["capacity"][:2]) == [55, 80]
    assert summary.loc["a", "inputs"] == "; ".join(INPUTS)
    assert "no capacity above zero" in summary.loc["c", "note"]


def test_a_fault_is_noted_and_suggested_cleaning_removes_it(run, tmp_path):
    (sites := tmp_path / "sites").mkdir()
    rows = made_up_plant(200)
    rows.iloc[10:100:15, -1] = -9999
    rows.to_csv(sites / "a.csv")
    raw, cleaned = run(sites).loc["a"], run(sites, QUICK.but(suggest=True)).loc["a"]
    assert "9999" in raw["note"].replace(",", "")
    assert "Left out 6 rows" in cleaned["note"]
    assert cleaned["rmse"] < raw["rmse"] / 10


def test_what_would_fail_at_every_site_is_refused_at_once(run, sites, tmp_path):
    (tmp_path / "empty").mkdir()
    for arguments, cause in [
        ({"source": tmp_path / "empty"}, "no tables"),
        ({"source": tmp_path / "absent"}, "Cannot read"),
        ({"source": sites / "a.csv"}, "--site"),
        ({"source": sites / "a.csv", "column": "Plant"}, "“Plant” is missing"),
        ({"source": sites, "settings": QUICK.but(family="other")}, "other"),
        ({"source": sites, "out": "sites/a.csv"}, "Cannot write"),
        ({"source": sites, "jobs": 0}, "at least 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(**arguments)
    with FileLock(tmp_path / "out/state/.lock"), pytest.raises(InputError, match="Another run"):
        run(sites)
    done = brb("fleet", sites, "--target", TARGET, "--out", sites)
    assert (done.returncode, "is an input" in done.stderr) == (2, True)


def test_cores_and_a_cluster_that_loses_a_worker_give_the_same_files(run, cluster, tmp_path):
    sites = write_sites(tmp_path / "sites", "abcdefgh")
    (sites / "bad.csv").write_text("nothing,useful\n")
    run(sites, out="local", jobs=2)
    stopped = cluster.stop_a_busy_worker()
    summary = run(sites, out="dask", jobs=None, scheduler=cluster.address)
    assert stopped.wait(10) == 9
    assert list(summary["status"]).count("fitted") == 8
    assert contents(tmp_path / "dask") == contents(tmp_path / "local")
