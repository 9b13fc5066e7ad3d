"""An expert says what they know, in a real browser."""

from brb_core import Slope
from tests.conftest import INPUTS


def test_an_expert_fills_in_a_sentence_uploads_a_curve_and_is_told_of_a_clash(
    project, visitor, workspace, tmp_path
):
    visitor.open("constraints").sees("Assumed").press("Night").sees("2. Fixed output")
    visitor.pick("Slope").fill("Percent", 0.5).press("Add statement").sees(
        "falls 0.5% for each °C of Temperature"
    )
    assert workspace.model(project, 3).constraints[-1] == Slope(input=INPUTS[1], percent=-0.5)

    (maker := tmp_path / "maker.csv").write_text("Irradiance (W/m2),Power (W)\n100,5200\n900,43000\n")
    visitor.pick("Maker's curve").upload(maker).sees("a peak of 43 kW").press("Add statement")
    visitor.sees("4 of its 4 constraints").sees("validation error")

    visitor.pick("Point").fill("Output", 10).fill("Irradiance: value", 800).press("Add statement").sees(
        "clash"
    )
    assert workspace.project(project).head == 4
    assert not visitor.sideways()
