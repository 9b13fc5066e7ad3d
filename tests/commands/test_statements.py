"""Statements as flags of `brb fit`, judged by what the written model then predicts."""

import re

import numpy as np
import pandas as pd
import pytest

from brb_core import Effect, Fixed, Point, Slope, Trend, load
from brb_core.rules.variables import TrainingData
from brb_ui.cli.statements import Said, statements
from tests.commands.test_commands import run as run
from tests.conftest import INPUTS, ROOT

FIELD = ROOT / "tests" / "fixtures" / "field"
STORM = FIELD / "turbine_storm_cut_out.csv"


def fit(run, file, *flags):
    status, output, errors = run("fit", file, "--target", "Power", "--out", "m.json", *flags)
    assert status == 0, errors
    return output, errors


def predicted(run, file):
    assert run("predict", "m.json", file, "--out", "out.csv")[0] == 0
    return pd.read_csv("out.csv")


def at_speeds(run, *speeds):
    pd.DataFrame({"wind_speed_100m (m/s)": speeds}).to_csv("wind.csv", index=False)
    return predicted(run, "wind.csv")


def test_a_storm_cut_out_is_assumed_and_said_unless_assumptions_are_off(run):
    output, _ = fit(run, STORM)
    assert "Assumed: Power is 0 kW when wind_speed_100m is 25 m/s or more." in output
    assert "Assumed: Power never falls as wind_speed_100m rises." in output
    table = at_speeds(run, 24, 26)
    assert table["prediction"][0] == pytest.approx(2000, rel=0.03)
    assert table.loc[1, ["prediction", "lower", "upper"]].tolist() == [0, 0, 0]

    assert "Assumed" not in fit(run, STORM, "--no-assumptions")[0]
    assert load("m.json").model_.constraints == ()


def test_a_rising_trend_is_kept_by_the_prediction(run):
    output, errors = fit(run, FIELD / "rising_constraint_not_kept.csv", "--rising", "Wind speed")
    assert "Obeys: Power never falls as Wind speed rises." in output
    assert "does not obey" not in errors
    sweep = predicted(run, FIELD / "rising_constraint_sweep.csv")["prediction"]
    assert sweep.diff().min() >= -1e-6
    assert sweep.iloc[-1] > sweep.iloc[0]


def test_a_family_that_cannot_obey_warns_and_its_report_says_broken(run, tmp_path):
    flags = ["--family", "ibrb", "--iterations", 30, "--fixed", "0 when wind_speed_100m <= 8"]
    output, errors = fit(run, STORM, *flags)
    assert "Obeys" not in output
    assert re.search("Warning: The model does not obey “Power is 0 kW .* ibrb family cannot", errors)
    assert run("report", "m.json", STORM)[0] == 0
    assert '"broken">Broken' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_history_above_the_capacity_gets_a_warning_and_nothing_passes_it(run):
    file = FIELD / "history_above_stated_capacity.csv"
    assert "Warning: Power is above the capacity of 4.5 kW" in fit(run, file, "--capacity", 4.5)[1]
    assert 4.3 < predicted(run, file)[["prediction", "upper"]].max().max() <= 4.5


def test_a_fleet_puts_the_warning_in_the_sites_note(run, tmp_path):
    (sites := tmp_path / "sites").mkdir()
    (sites / "roof.csv").write_bytes((FIELD / "history_above_stated_capacity.csv").read_bytes())
    assert run("fleet", sites, "--target", "Power", "--capacity", 4.5, "--jobs", 1, "--out", "out")[0] == 0
    assert "above the capacity of 4.5 kW" in pd.read_csv("out/summary.csv")["note"][0]


def test_a_point_a_slope_and_a_fixed_output_hold_together(run, plant):
    plant.to_csv("plant.csv")
    output, _ = fit(
        run, "plant.csv", "--fixed", "0 when irradiance below 30", "--slope", "-0.4% per Temperature",
        "--point", "36000 W at Irradiance = 800 and Temperature = 25 and Wind = 3",
    )  # fmt: skip
    rows = pd.DataFrame([[25, 10, 1], [800, 25, 3], [600, 10, 3], [600, 20, 3]], columns=INPUTS)
    dark, point, cool, warm = load("m.json").predict(rows)
    assert (output.count("Obeys:"), dark) == (3, 0)
    assert point == pytest.approx(36, abs=0.005 * np.ptp(plant["Power [kW]"]))
    assert 100 * (warm / cool - 1) / 10 == pytest.approx(-0.4, abs=0.1)


def test_a_makers_curve_is_read_from_excel_in_other_units(run, tmp_path):
    speeds, power = np.array([3, 6, 9, 12, 20]), np.array([0, 300, 1000, 1800, 1800])
    sheet = {"Wind (km/h)": speeds * 3.6, "Power coefficient": 0.4, "Output (MW)": power / 1000}
    pd.DataFrame(sheet).to_excel("maker.xlsx", index=False)
    fit(run, STORM, "--curve", "maker.xlsx", "--curve-within", "2%")
    assert np.abs(at_speeds(run, *speeds)["prediction"] - power).max() <= 0.02 * 2100
    assert run("report", "m.json", STORM)[0] == 0
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<th>Says</th>" in report
    assert "(assumed by the model)" in report


def test_each_form_reads_as_its_statement():
    names = ["Wind [m/s]", "Sun and sky", "Direction [°]", "Status"]
    X = np.column_stack([np.arange(20), np.arange(20), np.arange(20), np.arange(20) % 3])
    data = TrainingData.of(
        X, np.arange(20), names, "Power [kW]", circular={names[2]: 360},
        categories={"Status": ["On", "Iced", "Wait and see"]},
    )  # fmt: skip
    said = Said(
        fixed=["1.5 MW when wind is above 90 km/h and Sun and sky<=3 and Status = Iced | Wait and see"],
        rising=["wind = 36..72 km/h"], falling=["Sun and sky = ..5"], point=["7 at Wind=4 and Status=On"],
        slope=["+2 % per Sun and sky when Wind > 3"], effect=["-15% when Direction = 350..10 and Wind < 12"],
    )  # fmt: skip
    assert statements(said, data) == [
        Fixed(
            value=1500, when={names[0]: (25, None), names[1]: (None, 3), "Status": ("Iced", "Wait and see")}
        ),
        Trend(input=names[0], between=(10, 20)),
        Trend(input=names[1], direction="falling", between=(None, 5)),
        Point(at={names[0]: 4, "Status": "On"}, value=7),
        Slope(input=names[1], percent=2, when={names[0]: (3, None)}),
        Effect(input=names[2], between=(350, 10), percent=-15, when={names[0]: (None, 12)}),
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--fixed", "0"], 'such as "0 when Wind speed >= 25"'),
        (["--fixed", "0 when Gust > 3"], "In --fixed .*“Gust” is missing"),
        (["--fixed", "0 when wind_speed_100m > 2,5"], "“2,5” is not a number"),
        (["--fixed", "0 when wind_speed_100m > 25 kW"], "cannot be converted: wind_speed_100m is in m/s"),
        (["--rising", "wind_speed_100m = 9..3"], "runs backwards"),
        (["--point", "5 at wind_speed_100m > 3"], "one value for each input"),
        (["--effect", "-150% when wind_speed_100m > 3"], "greater than -100"),
        (["--fixed", "0 when wind_speed_100m > 9", "--fixed", "5 when wind_speed_100m > 20"], "0 kW.*5 kW|5 kW.*0 kW"),
        (["--curve", "energy.csv"], r"“Power \(kWh\)” is in kWh, which cannot be converted to kW"),
        (["--curve", "watts.csv"], "reaches 2,000,000.*Check the unit"),
        (["--curve", "two.csv"], "could be in “Thin air .*“Dense air "),
        (["--curve-within", "3"], "need --curve FILE"),
    ],
)  # fmt: skip
def test_a_bad_statement_is_refused_by_name(run, tmp_path, flags, cause):
    (tmp_path / "energy.csv").write_text("Wind (m/s),Power (kWh)\n3,0\n12,2000\n")
    (tmp_path / "watts.csv").write_text("Wind,Power\n3,0\n12,2000000\n")
    (tmp_path / "two.csv").write_text("Wind,Thin air (kW),Dense air (kW)\n3,0,0\n12,1900,2000\n")
    status, output, errors = run("fit", STORM, "--target", "Power", "--out", "m.json", *flags)
    assert (status, output, (tmp_path / "m.json").exists()) == (2, "", False)
    assert re.search(cause, errors.splitlines()[-1])
