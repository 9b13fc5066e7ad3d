"""What the Data page makes of an upload: more of a plant's history, another plant, or the runs of a forecast."""

import numpy as np
import pytest

from brb_core.data.continuation import unlike_history
from brb_core.data.prepare import Source
from brb_ui.views.plant import uploads
from tests.forecasting.made_up import runs
from tests.pages.test_every_view import drawn, opened
from tests.plants.made_up import POWER, as_logged, weather_and_power


def uploaded(monkeypatch, project, source):
    """The Data page, as after a refresh with this file uploaded."""
    monkeypatch.setattr(uploads, "restored", lambda context, place: [source])
    return opened("data", project=project)


def reason(rows, power, *, weather=False):
    near = rows[POWER][:"2024-10-19"]
    expected = rows[POWER][power.index].to_numpy() if weather else np.full(len(power), np.nan)
    return unlike_history(power, near, expected, 110, "kW")


def test_more_of_the_history_is_told_from_another_plants(rows):
    own, other = rows[POWER], weather_and_power(seed=1)[POWER]
    week = own["2024-10-20":"2024-10-28"]
    for power in (
        week,
        0 * week,
        0.1 * own.loc["2024-10-20"],
        0.9 * own.loc["2024-10-19"],
        own["2024-10-10":],
    ):
        assert reason(rows, power, weather=True) == ""
    for power, said in (
        (other["2024-10-10":], "another power"),
        (2 * week, "peaks at"),
        (0.2 * week, "peaks at"),
        (week.shift(12).dropna(), "hours when the plant gives none"),
    ):
        assert said in reason(rows, power)
    assert "50% of what" in reason(rows, 0.5 * week, weather=True)
    assert "over a month" in unlike_history(week, week[:0], week.to_numpy(), 110)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_page_names_the_plant_and_offers_it_only_its_own_rows(monkeypatch, roof, seed):
    app = uploaded(
        monkeypatch, roof, Source("new.csv", as_logged(weather_and_power(seed=seed)["2024-10-10":]))
    )
    buttons = [button.label for button in app.button]
    assert ("Add to the history" in buttons, "Train a model on this data" in buttons) == (
        not seed,
        bool(seed),
    )
    assert any("“Roof”" in own.value for own in (app.info if seed else app.markdown))


def test_weather_runs_open_as_a_forecast_and_a_unit_that_is_set_is_not_missed(monkeypatch, roof):
    frame = runs(8).drop(columns="Lead [h]").reset_index().rename(columns={POWER: "Output power"})
    content = frame.set_index("Issued").rename_axis("issue_time").to_csv().encode()
    app = uploaded(monkeypatch, roof, Source("runs.csv", content))
    assert app.multiselect[0].label == "Known in advance"
    app.text_input(key="data-target-unit").set_value("kW")
    app.session_state["data-tab"] = "Assumptions"
    said = " ".join(own.value for own in drawn(app).markdown).replace("\\", "")
    assert "“Output power” is in kW, as you set." in said
    assert "names no unit" not in said
