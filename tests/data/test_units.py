import numpy as np
import pandas as pd
import pytest

from brb_core import read_table
from brb_core.data.new_rows import prepare_new
from brb_core.data.prepare import prepare
from brb_core.data.recipe import Recipe
from tests.data.plants import LIGHT, POWER, solar, table

AIR = "Air temperature [°C]"


def table_in(unit):
    return read_table((f"sun,power\n{unit},kW\n" + "".join(f"{k},{k * k}\n" for k in range(40))).encode())


@pytest.mark.parametrize(("unit", "noted"), [("W/m2", False), ("kW/m²", True)])
def test_an_input_in_another_unit_is_converted_at_prediction(unit, noted):
    recipe = prepare(table_in("W/m²"), Recipe(target="power", inputs=("sun",))).recipe
    rows = prepare_new(table_in(unit), ["sun"], "power", recipe)
    assert any("converted from kW/m² to W/m²" in note for note in rows.notes) == noted
    assert rows.X[2, 0] == (2000 if noted else 2)


@pytest.mark.parametrize(
    ("trained", "given", "value", "expected"),
    [
        ("wind_speed_ms", "wind_speed_kmh", 36, 10),
        ("Wind in m/s", "Wind (kt)", 10, 5.14444),
        ("temp_c", "temp_f", 212, 100),
        ("T [deg C]", "T (K)", 300, 26.85),
        ("p [hPa]", "p [inHg]", 29.92, 1013.21),
        ("Load (MW)", "Load [KW]", 500, 0.5),
        ("GHI (W/m2)", "GHI [MJ m-2]", 0.9, 1000),
        ("E [kWh]", "E [kW]", 8, 2),
        ("Dir [°]", "Dir [degrees]", 90, 90),
    ],
)
def test_units_are_converted_wherever_they_are_written(trained, given, value, expected):
    times = pd.date_range("2031-06-01", periods=40, freq="15min", name="Time")
    history = table(pd.DataFrame({trained: np.arange(40.0), "y": np.arange(40.0)}, times))
    recipe = prepare(history, Recipe(target="y", inputs=(trained,))).recipe
    rows = prepare_new(table(pd.DataFrame({given: value}, times[:3])), [trained], "y", recipe)
    np.testing.assert_allclose(rows.X[:, 0], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "change", "looks"),
    [
        (LIGHT, lambda v: v / 1000, "kW/m²"),
        (AIR, lambda v: v + 273.15, "K"),
        (AIR, lambda v: v * 1.8 + 32, "°F"),
        (AIR, lambda v: v - 3, None),
        (LIGHT, lambda v: v / 10, None),
    ],
)
def test_values_with_no_unit_are_flagged_if_they_look_like_another(name, change, looks):
    data = prepare(table(solar()), Recipe(target=POWER, inputs=(name,)))
    new = table(change(solar()[name]).rename(name.split(" [")[0]))
    notes = prepare_new(new, data.rows.inputs, data.rows.target, data.recipe).notes
    assert [f"look like {looks} and not" in note for note in notes] == [True] * bool(looks)
