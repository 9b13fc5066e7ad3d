"""The operator's routine, from the first visit."""

import io
import re
from datetime import date

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from brb_core.services import issuing, sample_portfolio
from tests.browser.driver import PHONE, Server, Visitor


def test_the_daily_routine(project, browser, workspace, tmp_path):
    with Server(workspace.folder, env={"BRB_NOW": "2025-06-10 09:00"}) as server:
        visitor = Visitor(browser, server).open("today").sees("There is no plant yet")
        visitor.press("Try it with three sample plants").sees("Tomorrow is issued for 2 of 3 plants")
        visitor.sees("Blade inspection").press("Issue it").sees("Tomorrow is not issued")

        park, tomorrow = workspace.find("Sample solar park").id, date(2025, 6, 11)
        file = sample_portfolio.sample_file(workspace, park, "weather", tomorrow, tomorrow)
        weather = pd.read_csv(io.BytesIO(file.content), index_col=0)
        weather.drop(weather.index[40:56]).to_csv(tmp_path / "broken.csv")
        weather.to_csv(tmp_path / "weather.csv")
        visitor.upload(tmp_path / "broken.csv").sees("There is no midday")
        expect(visitor.main.get_by_role("button", name="Issue this forecast")).to_be_disabled()
        visitor.upload(tmp_path / "weather.csv").sees("weather.csv passes the weather checks")
        visitor.press("Issue this forecast").sees("Tomorrow is issued.")

        visitor.pick("Outages and overrides").pick("Override").fill("Or % of the model's", 50)
        visitor.press("Enter the override").sees("An override needs a reason")
        visitor.fill("Reason", "*Smoke*").press("Enter the override").sees(
            "50% of the model's number (*Smoke*)"
        )
        visitor.pick("Scores").sees("Over 7 days and 672 rows")

        visitor.open("today")
        visitor.sees("Tomorrow is issued for all 3 plants").press("Download the table")
        visitor.page.get_by_text("15 minutes").click()
        table = pd.read_csv(io.BytesIO(visitor.settle().download("CSV")))
        first, second = (issuing.issued_table(workspace, park, number)["prediction"] for number in (9, 10))
        assert np.allclose(second, first * np.where(first.index.isin(range(40, 56)), 0.5, 1))
        assert np.allclose(table["Sample solar park [kW]"], second)

        visitor.open(f"today?plant={park}").click_point(series=2, share=(2 * 96 + 48) / (3 * 96) + 0.001)
        expect(visitor.page).to_have_title("Trace · BRB Workbench")
        visitor.sees(re.compile("Issued: .* Version 2 for 2025-06-11")).sees(
            "50% of the model's number: *Smoke*"
        )

        phone = Visitor(browser, server, **PHONE).open("today").sees("Tomorrow is issued for all 3 plants")
        assert phone.sideways() == []
        assert visitor.outside == phone.outside == []
