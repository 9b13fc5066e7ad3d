import io

import numpy as np
import pandas as pd
from playwright.sync_api import expect
from sklearn.linear_model import LinearRegression

from brb_core.evaluation.design import Effort
from brb_core.evaluation.studies import paper_study
from brb_core.services.projects import prepared_data
from brb_core.text import quantity
from brb_core.workspace import jobs


def test_scores_a_comparison_a_resumed_study_and_a_trace(workspace, project, visitor):
    model = workspace.model(project, 1)
    test = prepared_data(workspace, workspace.revision(project, 1), model).test
    error = np.sqrt(np.mean((model.predict(test.X) - test.y) ** 2))
    study = paper_study("brb-f", Effort(repeats=1, search=0.01), only=["boundaries"])
    jobs.request_stop(
        workspace, jobs.add_job(workspace, project, 1, "study", study.title, study.model_dump(mode="json"))
    )

    visitor.open("evaluate").sees(f"On 120 test rows the typical error is {quantity(error, 'kW', 3)}")
    training = prepared_data(workspace, workspace.revision(project, 1), model).training
    line = LinearRegression().fit(training.X, training.y).predict(test.X)
    line_error = np.sqrt(np.mean((line - test.y) ** 2))
    visitor.sees(f"same inputs gives {quantity(line_error, 'kW', 3)}, so the model is ")
    rows = pd.read_csv(io.BytesIO(visitor.download("Every row")))
    assert np.allclose(rows["Predicted [kW]"], model.predict(test.X))
    visitor.pick("Where it is wrong").sees("the error is largest")
    expect(visitor.main.locator(".js-plotly-plot")).to_have_count(5)  # one month gets no chart
    visitor.pick("Ranges").sees("The 90% range held")
    visitor.pick("Quantiles").sees("the pinball loss over 99 quantiles")

    visitor.pick("Backtest").pick("week").press("Run the backtest").sees(
        "rows with actual values: pinball loss"
    )
    walked = pd.read_csv(io.BytesIO(visitor.settle().download("CSV")))
    missed = np.sqrt(np.mean((walked["prediction"] - walked["actual"]) ** 2))
    visitor.sees(f"over 99 quantiles, RMSE {quantity(missed, 'kW')}")
    assert (walked["period"].nunique(), visitor.sideways()) == (2, [])

    visitor.pick("Compare models").sees("Shuffled splits flatter a time series")
    visitor.fill("Repeats", 1).press("Run the comparison").sees("Protocol:").settle()
    runs = pd.read_csv(io.BytesIO(visitor.download("CSV"))).set_index("Model")
    assert runs["Status"].tolist() == ["done"] * 11
    assert np.isclose(runs.loc["This model", "RMSE [kW]"], error)
    assert visitor.pick("Tests and rows").sees("Training rows").sideways() == []

    visitor.pick("The papers' studies").pick("BRB-f").sees("Not finished: 3 of 3 runs")
    visitor.press("Resume").sees("A jump is the change").settle()
    assert b"Largest jump [kW]" in visitor.download("Markdown")
    assert b"\\toprule" in visitor.download("LaTeX")
    assert visitor.sideways() == []

    visitor.pick("Scores").click_point(series=0)
    expect(visitor.page).to_have_title("Trace · BRB Workbench")
