import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest

from brb_core import InputError, parallel
from brb_core.parallel import run_all
from tests.conftest import ROOT
from tests.fleet.cluster import Cluster
from tests.fleet.tasks import leave_mark, square_or_die


@pytest.fixture(params=["cores", "dask"])
def where(request):
    return (
        {"jobs": 2} if request.param == "cores" else {"scheduler": request.getfixturevalue("cluster").address}
    )


def test_every_item_is_done_once_in_another_process(where):
    assert sorted(run_all(abs, range(0, -9, -1), **where)) == [(n, n) for n in range(9)]
    assert os.getpid() not in dict(run_all(lambda _: os.getpid(), "ab", **where)).values()
    assert list(run_all(abs, [], **where)) == []


def test_a_tasks_error_reaches_the_caller(where):
    with pytest.raises(ValueError, match="invalid literal"):
        list(run_all(int, ["1", "x"], **where))


def test_closing_cancels_the_rest(where, tmp_path):
    results = run_all(leave_mark, [tmp_path / f"mark-{n}" for n in range(200)], **where)
    next(results)
    results.close()
    assert list(run_all(time.sleep, [0.3], **where))
    begun = len(list(tmp_path.glob("mark-*")))
    time.sleep(0.3)
    assert len(list(tmp_path.glob("mark-*"))) == begun < 200


def test_a_task_is_redone_if_its_process_dies_and_given_up_if_it_always_does(tmp_path):
    tasks = [(n, {2: tmp_path / "died", 5: "always"}.get(n)) for n in range(12)]
    results = sorted(run_all(square_or_die, tasks, jobs=2, lost=lambda task: f"lost {task[0]}"))
    assert results == [(n, "lost 5" if n == 5 else n * n) for n in range(12)]
    with pytest.raises(InputError, match="ended its worker process"):
        list(run_all(square_or_die, [(1, "always")], jobs=2))


def test_the_cluster_listens_on_loopback_only(cluster):
    import psutil

    processes = [psutil.Process(own.pid) for own in (cluster.scheduler, *cluster.workers.values())]
    assert {port.laddr.ip for own in processes for port in own.net_connections()} == {"127.0.0.1"}


def test_a_cluster_with_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(parallel, "__version__", "0.0.1")
    with pytest.raises(InputError, match=r"Install BRB Workbench 0\.0\.1"):
        list(run_all(abs, [1], scheduler=cluster.address))


def test_a_scheduler_that_has_no_workers_or_goes_away_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    with closing(Cluster(tmp_path).staff(0)) as empty:
        with monkeypatch.context() as patch:
            patch.setattr(parallel, "WORKERLESS_SECONDS", 0.1)
            with pytest.raises(InputError, match="has no workers"):
                list(run_all(abs, [1], scheduler=empty.address))

        def items():
            yield 1
            empty.scheduler.kill()

        monkeypatch.setattr(parallel, "CONNECT_SECONDS", 2)
        with pytest.raises(InputError, match=f"{empty.address}” was lost"):
            list(run_all(abs, items(), scheduler=empty.address, jobs=2))


def test_a_scheduler_that_cannot_be_used_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:  # holds a port, and does not listen on it
        silent.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{silent.getsockname()[1]}"
        for address in (f"tcp://{place}", f"nonsense://{place}", "tcp://127.0.0.1:port"):
            with pytest.raises(InputError, match=f"“{address}” cannot be reached"):
                list(run_all(abs, [1], scheduler=address))
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
            list(run_all(abs, [1], scheduler=place))


def is_running(process):
    state = subprocess.run(["ps", "-o", "stat=", "-p", process], capture_output=True, text=True, check=False)
    return state.stdout.strip()[:1] not in ("", "Z")


@pytest.mark.skipif(os.name != "posix", reason="Signals differ.")
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
def test_workers_end_with_their_command(tmp_path, name, status):
    script = """
import pathlib, sys
from brb_core.parallel import run_all
from brb_ui.cli import cli, main
from tests.fleet.tasks import stay
cli.command("stay")(lambda folder: list(run_all(stay, [pathlib.Path(folder)] * 2, jobs=2)))
main()
"""
    with subprocess.Popen([sys.executable, "-c", script, "stay", tmp_path], cwd=ROOT) as command:
        while len(workers := [path.name for path in tmp_path.iterdir()]) < 2:
            assert command.poll() is None
            time.sleep(0.05)
        assert all(map(is_running, workers))
        command.send_signal(getattr(signal, name))
        assert command.wait(60) == status
    for _ in range(300):
        if not any(map(is_running, workers)):
            return
        time.sleep(0.1)
    pytest.fail("A worker is still running.")
