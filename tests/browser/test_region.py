import io
import re
from datetime import UTC, datetime

import pandas as pd
from playwright.sync_api import expect

from brb_core.workspace.regional import RegionalStore, Setup
from tests.regional.made_up import POWER, fully_trained, made_up_frames, needs_deep, sources_of

pytestmark = needs_deep
HOSTILE = "![x](x.png) <b>north"


def long_table(frames):
    return pd.concat([frame.assign(Site=name) for name, frame in frames.items()])


def test_upload_train_and_stop(workspace, project, visitor, tmp_path):
    frames = dict(zip((HOSTILE, "south", "east"), made_up_frames().values(), strict=True))
    long_table(frames).to_csv(tmp_path / "region.csv")
    visitor.open("region").sees("reanalysis, not a forecast")
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n3,4\n")
    visitor.pick("Files").upload(tmp_path / "notes.csv").sees("“notes.csv” has no time column")
    visitor.main.get_by_test_id("stFileChip").get_by_role("button").click()
    visitor.settle().upload(tmp_path / "region.csv").sees(f"Read 3 stations, with power in “{POWER}”")
    expect(visitor.main.get_by_role("button", name="Use these files")).to_be_in_viewport()
    assert not RegionalStore(workspace, project).setup().files
    visitor.press("Use these files").sees("In use: region.csv")
    expect(visitor.main.get_by_role("button", name="Use these files")).to_have_count(0)
    visitor.sees("Your files hold 3 stations").pick("Train").pick("Period and effort")
    visitor.fill("CEEMDAN trials", 500)  # long enough that Stop always comes first
    visitor.page.get_by_role("button", name="Train the forecaster").click()
    expect(visitor.main).to_contain_text(re.compile("step [2-6] of 8"))
    visitor.main.get_by_role("button", name="Stop").click()
    visitor.sees("The best forecaster so far was saved as run 1").sees(f"the typical error for {HOSTILE} is")
    assert RegionalStore(workspace, project).runs()[0].settings.trials == 500
    expect(visitor.settle().main.locator("img")).to_have_count(0)
    assert RegionalStore(workspace, project).runs()[0].stopped


def test_a_kept_forecaster_shows_its_stages_forecasts_and_joins_a_rule_base(
    workspace, project, visitor, tmp_path
):
    frames, trained, shelf = made_up_frames(), fully_trained(), RegionalStore(workspace, project)
    setup = Setup(files=shelf.put_files(sources_of(frames)))
    shelf.add_run("kept", datetime.now(UTC), setup, trained.report, trained.to_bytes())
    visitor.open("region").sees("range held").pick("Stages").sees("The test rows played no part")
    for stage, words in {
        "Correlations": "keeps 1 of 2 weather columns",
        "Regional trend": "The region's forecast has an RMSE",
        "Regimes": "K-means found 2 weather regimes",
        "Modes": "Chosen · FE",
        "Stacking": "★",
        "Error densities": "All rows, bandwidth",
    }.items():
        visitor.pick(stage).sees(words)
    visitor.pick("Rule base").press("Join it to a rule base").sees("Its test error is")

    for name, frame in frames.items():
        frame["2024-05-02":].drop(columns=POWER).to_csv(tmp_path / f"{name}.csv")
    visitor.pick("New weather").upload([tmp_path / f"{name}.csv" for name in frames])
    forecast = pd.read_csv(io.BytesIO(visitor.sees("Issued at 2024-05-02 00:00").download("CSV")))
    assert len(forecast) == 72
    assert forecast["prediction"].corr(frames["north"][POWER]["2024-05-02":].reset_index(drop=True)) > 0.9

    visitor.main.get_by_role("tab", name="Rule base").click()
    visitor.page.get_by_role("button", name="Trace its forecasts").click()
    expect(visitor.page).to_have_title("Trace · BRB Workbench")
    assert shelf.runs()[0].joined in visitor.settle().page.url
