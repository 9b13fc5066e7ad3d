"""Do at start-up what the first visitor would otherwise wait for."""

import gc
import importlib
import logging
import pkgutil
import threading
import time

from streamlit import runtime

_log = logging.getLogger("brb_ui")
_FIRST_PAGE_SECONDS = 5  # how long a browser that was opened with the server may take to ask for a page

page_drawn = threading.Event()


def warm_up() -> None:
    """Load the pages' code and the latest project, and start a worker. Run this on a thread of its own."""
    while not runtime.exists():  # Streamlit's caches need it
        time.sleep(0.05)
    for step in (_open_latest_project, _let_first_page_pass, _load_kernels, _import_views, _start_worker):
        try:
            step()
        except Exception as error:  # a page that needs the same thing will report it in full
            _log.warning("Warming up was not complete: %r", error)
    gc.freeze()  # so that later collections, which pause every visitor, pass over all this


def _open_latest_project() -> None:
    """Predicting and drawing once loads the rows and Plotly's validators."""
    importlib.import_module("brb_ui.navigation")
    from brb_core.workspace.store import Workspace
    from brb_ui import identity
    from brb_ui.charts.series import prediction_chart
    from brb_ui.session import Context

    room = identity.classroom()
    workspace = Workspace(room.prepare().parent if room else None)
    for project in workspace.projects()[:1]:
        context = Context(workspace, project, workspace.revision(project.id, project.head))
        if data := context.data:
            rows = data.split.judged()[1][:50]
            context.model.interval(data.rows.X[rows])
            predicted, actual, bands = (
                context.predicted[rows],
                data.rows.y[rows],
                {0.9: context.judged_ranges[:50]},
            )
            prediction_chart(data.index[rows], rows, context.base.target, predicted, actual, bands).to_json()


def _let_first_page_pass() -> None:
    """The first page needs none of what follows, and would have to share the processor with it."""
    page_drawn.wait(_FIRST_PAGE_SECONDS)


def _load_kernels() -> None:
    from brb_core.compiled import prefer_kernels

    prefer_kernels()
    _open_latest_project()


def _import_views() -> None:
    from brb_ui import views

    for module in pkgutil.walk_packages(views.__path__, f"{views.__name__}."):
        importlib.import_module(module.name)


def _start_worker() -> None:
    from brb_ui.session import runner

    runner()
