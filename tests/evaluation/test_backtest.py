import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import mean_pinball_loss

from brb_core import InputError, read_table
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe, Rescale, Steps
from brb_core.data.timeline import Timeline
from brb_core.evaluation.backtest import Schedule, walk_forward
from brb_core.evaluation.backtest_scores import forecasts, score_backtest
from brb_core.services.backtesting import fitter_like, kept_forecasts, prepared_afresh
from brb_core.services.projects import first_change
from brb_core.services.worker import run_job
from brb_core.workspace import jobs
from tests.commands.test_commands import run as run
from tests.conftest import RECIPE, TARGET, made_up_plant

QUANTILES = [f"q{percent}0" for percent in range(1, 10)]
FORECAST = ["time", "prediction", "lower", "upper", "flags", *QUANTILES]
FROM, CHANGED = "2024-01-22", pd.Timestamp("2024-01-29")


def wind_farms(days=42):
    """Two farms in one long table, with forecast wind components and power whose errors last for hours."""
    random, times = (
        np.random.default_rng(0),
        pd.date_range("2024-01-01", periods=24 * days, freq="h", name="Time"),
    )

    def wandering(memory):
        values = pd.Series(random.normal(size=len(times))).ewm(halflife=memory).mean().to_numpy()
        return values / values.std()

    u, v, farms = 5 + 3 * wandering(6), 4 * wandering(6), []
    for name in "AB":
        speed = np.hypot(u, v) + wandering(4)
        power = 2000 / (1 + np.exp(4 - speed / 2))
        noise = random.normal(0, 0.3, (2, len(times)))
        columns = {"Farm": name, "u100 [m/s]": u + noise[0], "v100 [m/s]": v + noise[1], "Power [kW]": power}
        farms.append(pd.DataFrame(columns, times))
    return pd.concat(farms).round(2)


def backtest(run, frame, *flags):
    frame.to_csv("plant.csv")
    status, output, errors = run(
        "backtest",
        "plant.csv",
        "--target",
        "Power",
        "--refit",
        "week",
        "--quantiles",
        9,
        "--out",
        "out.csv",
        *flags,
    )
    assert status == 0, errors
    return pd.read_csv("out.csv", parse_dates=["time"]), output, errors


@pytest.mark.parametrize(
    "flags",
    [
        ["--for", "forecast", "--unit", "Farm=A"],
        ["--suggest", "--unit", "Farm=B", "--rescale", "--remove", "outliers", "--remove", "stuck"],
    ],
    ids=["forecast", "cleaned"],
)
def test_later_power_changes_no_earlier_forecast(run, flags):
    frame = wind_farms()
    changed, later = frame.copy(), frame.index >= CHANGED
    changed.loc[later, "Power [kW]"] = 3 * frame.loc[later, "Power [kW]"].to_numpy()[::-1]
    changed.loc[later & (frame.index.hour % 5 == 0), "Power [kW]"] = np.nan
    before, after = (backtest(run, own, "--from", FROM, *flags)[0] for own in (frame, changed))
    assert before["time"].tolist() == list(pd.date_range(FROM, frame.index.max(), freq="h"))
    # The week of the change was forecast before it too. Only the next refit may know.
    earlier = before["time"] < CHANGED + pd.Timedelta(days=7)
    assert before.loc[earlier, FORECAST].equals(after.loc[earlier, FORECAST])
    assert (before["prediction"] != after["prediction"])[~earlier].mean() > 0.9


def test_an_hour_ahead_uses_the_power_until_then_and_no_later(run):
    frame = wind_farms(28)
    changed, moment = frame.copy(), pd.Timestamp("2024-01-24 12:00")
    changed.loc[frame.index >= moment, "Power [kW]"] *= 0.5
    flags = ["--from", FROM, "--for", "forecast", "--unit", "Farm=A", "--ahead", 1]
    before, after = (
        backtest(run, own, *flags)[0].set_index("time")["prediction"] for own in (frame, changed)
    )
    assert before[:moment].equals(after[:moment])
    assert before[moment + pd.Timedelta(hours=1)] > after[moment + pd.Timedelta(hours=1)]


def test_a_period_is_what_fit_and_predict_give_and_its_scores_are_right(run):
    frame, flags = made_up_plant(), ["--capacity", 48, "--fixed", "0 when Irradiance <= 40"]
    table, output, _ = backtest(run, frame, "--from", "2024-03-15", "--json", *flags)
    frame[:"2024-03-21 23:00"].to_csv("known.csv")
    frame["2024-03-22":].drop(columns=TARGET).to_csv("week.csv")
    assert run("fit", "known.csv", "--target", "Power", "--test-share", 0, "--out", "m.json", *flags)[0] == 0
    assert run("predict", "m.json", "week.csv", "--quantiles", 9, "--out", "week-out.csv")[0] == 0
    second = table.loc[table["period"] == "2024-03-22", FORECAST].reset_index(drop=True)
    pd.testing.assert_frame_equal(second, pd.read_csv("week-out.csv", parse_dates=["time"]))

    found, actual = json.loads(output), frame.loc["2024-03-15":, TARGET].to_numpy()

    def error(predicted):
        return np.sqrt(np.mean((np.asarray(predicted) - actual) ** 2))

    losses = [mean_pinball_loss(actual, table[name], alpha=int(name[1:]) / 100) for name in QUANTILES]
    known = [frame.loc[frame.index < period, TARGET] for period in table["period"]]
    usual = [own[own.index.hour == time.hour].mean() for own, time in zip(known, table["time"], strict=True)]
    assert_allclose(table["actual"], actual)
    assert (found["rows"], found["by_lead"], len(found["by_period"])) == (len(actual), [], 2)
    assert_allclose([found["rmse"], found["pinball"]], [error(table["prediction"]), np.mean(losses)])
    assert found["coverage"] == pytest.approx(
        np.mean((table["lower"] <= actual) & (actual <= table["upper"]))
    )
    references = {"day_before": frame[TARGET].shift(24)["2024-03-15":], "climatology": usual}
    assert found["skill"] == pytest.approx(
        {key: 1 - found["rmse"] / error(own) for key, own in references.items()}
    )


def test_error_is_given_by_lead(run):
    frame, random = wind_farms(28).query("Farm == 'A'").drop(columns="Farm"), np.random.default_rng(1)
    frame["Issued"] = frame.index.normalize() - pd.Timedelta(hours=1)
    frame["u100 [m/s]"] += random.normal(0, frame.index.hour / 5)
    table, output, _ = backtest(run, frame, "--from", FROM, "--for", "forecast")
    assert table["lead"].tolist() == (table["time"].dt.hour + 1).tolist()
    printed = [
        line.split() for line in output.splitlines() if line.lstrip().startswith(("0 to 3", "21 to 24"))
    ]
    errors = (table["prediction"] - table["actual"]) ** 2
    expected = [errors[table["lead"] <= 3].mean() ** 0.5, errors[table["lead"] > 21].mean() ** 0.5]
    assert_allclose([float(line[4].replace(",", "")) for line in printed], expected, rtol=1e-3)


def test_joined_files_a_long_table_and_rows_without_power_are_all_forecast(run):
    frame = wind_farms(28)
    frame.query("Farm == 'A'").filter(like="100").tz_localize("UTC").to_csv("weather.csv")
    power = (
        frame.loc[frame.index < "2024-01-27", ["Farm", "Power [kW]"]]
        .tz_localize("UTC")
        .tz_convert("Etc/GMT-2")
    )
    table = backtest(run, power, "--from", FROM, "--join", "weather.csv", "--unit", "Farm=A")[0]
    assert (len(table), table["actual"].count()) == (7 * 24 + 2, 5 * 24 + 2)
    assert str(table["time"][0]) == "2024-01-22 00:00:00+02:00"
    table, output, _ = backtest(run, frame, "--from", FROM, "--categorical", "Farm", "--json")
    own = frame.pivot(columns="Farm", values="Power [kW]")
    theirs = np.sqrt((own.diff(24)[FROM:] ** 2).to_numpy().mean())
    assert len(table) == 2 * 7 * 24
    assert json.loads(output)["skill"]["day_before"] == pytest.approx(1 - json.loads(output)["rmse"] / theirs)


@pytest.mark.parametrize("shape", ["gap", "future", "resampled", "counter", "unfolded"])
def test_other_shapes_of_file_are_forecast_to_their_last_row(run, plant, shape):
    frame, flags, expected = plant.copy(), [], plant["2024-03-12":]
    if shape == "gap":  # a whole period has weather, and no row of power
        frame.drop(columns=TARGET).to_csv("weather.csv")
        frame = frame.loc[(frame.index < "2024-03-12") | (frame.index >= "2024-03-20"), [TARGET]]
        flags, expected = ["--join", "weather.csv"], plant["2024-03-20":]
    elif shape == "future":
        frame.loc["2024-03-12":, TARGET] = np.nan
        expected = frame["2024-03-12":]
    elif shape == "resampled":
        flags, expected = ["--resample", 120], expected.resample("2h").mean()
    elif shape == "counter":
        frame["Power [kWh]"], flags = frame.pop(TARGET).cumsum(), ["--counter", "Power"]
    else:
        frame.drop(columns=TARGET).to_csv("weather.csv")
        frame = (
            plant[TARGET].groupby([plant.index.normalize(), plant.index.strftime("%H:%M")]).first().unstack()
        )
        frame, flags = frame.rename_axis(index="Date", columns=None), ["--unfold", "--join", "weather.csv"]
    table, output, _ = backtest(run, frame, "--from", "2024-03-12", *flags)
    assert ("nothing could be scored" in output) == (shape == "future")
    table = table if shape == "future" else table.dropna(subset="actual")
    assert table["time"].tolist() == expected.index.tolist()
    assert_allclose(table["actual"], expected[TARGET], atol=1e-6)
    assert table[QUANTILES].notna().all(axis=None)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--from", "soon"], "is not a time"),
        (["--from", ""], "is not a time"),
        (["--from", "2020-01-01"], "no rows to fit on before"),
        (["--from", "2030-01-01"], "no rows to forecast from"),
        (["--from", "2024-03-01 03:00"], "With the rows before 2024-03-01 03:00: Too few rows"),
        (["--from", "2024-03-15", "--until", "2024-03-10"], "must end after it starts"),
        (["--refit", "year"], "day, week or month"),
        (["--time", ""], "needs a time column"),
    ],
)
def test_bad_requests_are_refused(run, tmp_path, plant, flags, said):
    plant.to_csv("plant.csv")
    status, _, errors = run("backtest", "plant.csv", "--target", "Power", "--out", "out.csv", *flags)
    assert (status, said in errors, (tmp_path / "out.csv").exists()) == (2, True, False)


def test_periods_follow_the_clock_and_the_calendar():
    frame = made_up_plant(24 * 100).tz_localize("UTC").tz_convert("Europe/Berlin")
    line = Timeline([read_table(frame.to_csv().encode())])
    days = Schedule(start="2024-03-30", refit="day", until="2024-04-02").periods(line)
    assert [(end - start) / pd.Timedelta(hours=1) for start, end in days] == [24, 23, 24]
    months = Schedule(start="2024-03-30T23:00Z").periods(line)
    assert [f"{start:%m-%d %H}" for start, _ in months] == ["03-31 00", "04-30 00", "05-31 00"]


def test_a_failed_refit_leaves_the_model_before_it_in_use(plant, plant_change):
    like, seen, told = fitter_like(plant_change.model), [], []

    def fit(tables, tell):
        seen.append(tables[0].frame.index.max())
        if len(seen) == 2:
            raise InputError("Nothing works.")
        return like(tables, tell)

    schedule = Schedule(start="2024-03-23", refit="day", ahead=12, quantiles=3)
    tables = [read_table(plant.to_csv().encode())]
    periods = list(walk_forward(tables, fit, schedule, lambda done, _: told.append(done)))
    assert seen == list(pd.date_range("2024-03-22 11:00", periods=3))
    assert periods[0].model is periods[1].model is not periods[2].model
    assert ["Nothing works" in own.problem for own in periods] == [False, True, False]
    assert len(forecasts(periods)) == 72
    assert told == sorted(told)
    assert told[-1] > 2 / 3


def test_a_projects_recipe_forgets_what_it_learnt_from_later_rows(plant):
    table = read_table(plant.to_csv().encode())
    later = Steps(
        limits={TARGET: (0, 5)}, rescale=[Rescale(before="2024-06-01", factor=2)], since="2024-06-01"
    )
    data = prepared_afresh([replace(table, frame=table.frame[:300])], RECIPE.but(steps=later))
    assert_allclose(data.training.y, plant[TARGET][:300])


def test_a_job_keeps_its_forecasts_and_stops_when_asked(workspace, monkeypatch):
    source = Source("farm.csv", wind_farms(28).query("Farm == 'A'").drop(columns="Farm").to_csv().encode())
    change = first_change([source], Recipe(target="Power [kW]", inputs=(), purpose="forecast"))
    project, request = workspace.create_project("Farm", change).id, {"start": "2024-01-27", "refit": "day"}
    assert kept_forecasts(workspace, project) is None
    run_job(workspace, job := jobs.add_job(workspace, project, 1, "backtest", "Backtest", request))
    table = kept_forecasts(workspace, project)
    assert (jobs.get_job(workspace, job).status, len(table), table["q99"].count()) == ("done", 48, 48)

    def report(context, fraction, *_, **__):
        context.stopped = fraction > 0.5
        return context.stopped

    monkeypatch.setattr(jobs.JobContext, "report", report)
    run_job(workspace, job := jobs.add_job(workspace, project, 1, "backtest", "Backtest", request))
    assert jobs.get_job(workspace, job).status == "stopped"
    pd.testing.assert_frame_equal(kept_forecasts(workspace, project), table[:24])
    workspace.put_artifact(project, "backtest", b"time\n1\n")
    with pytest.raises(InputError, match="damaged"):
        kept_forecasts(workspace, project)


def test_the_sentence_gives_the_error_without_night_only_where_there_is_one():
    table = pd.DataFrame(
        {"actual": [0.0, 0, 0, 6], "prediction": [0.0, 0, 0, 10], "flags": ["night"] * 3 + [""]}
    )
    table = table.assign(lower=0.0, upper=9.0, q50=0.0, day_before=1.0, climatology=1.0, period="first")
    assert "RMSE 2 kW. That counts 3 rows at night. Night aside, the RMSE is 4 kW" in score_backtest(
        table
    ).sentence("kW")
    assert "night" not in score_backtest(table.assign(flags="")).sentence("kW").lower()
