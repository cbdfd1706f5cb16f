"""A real scheduler and two workers, each in a folder of its own, all on the loopback address."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from processes import eventually, gone, launchers, running

from hydrouc_evo import InputError
from hydrouc_evo._batch.run import batch

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="watches forked processes")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path, request):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        # The first worker that dies makes Dask give its task up, so that the batch must send it again.
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": getattr(request, "param", "0"),
    }
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / name, env=environment))
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", card)
        worker = [
            "worker",
            "--scheduler-file",
            card,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            ".",
        ]
        workers = [start(name, *worker) for name in ("one", "two")]
        text = eventually(lambda: card.exists() and card.read_text().endswith("}") and card.read_text(), 60)
        address = json.loads(text)["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_a_cluster_that_loses_a_worker_gives_the_costs_of_a_local_run(cluster, tmp_path, monkeypatch):
    address, scheduler, workers = cluster
    short = {"generations": 1, "population": 1, "gap": 0}
    spread = {"cases": ["nonconvex-day"], "seeds": range(1, 7), "configs": {"short": short}}
    runs = batch(spread, out=tmp_path / "spread", scheduler=address).runs
    records = [json.loads((tmp_path / "spread" / name / "run.json").read_text()) for name in runs["folder"]]
    assert len({record["worker"] for record in records}) == 2
    assert set(runs["side_by_side"]) == {2}

    def sabotage(done, total, notice):
        """The runs go one by one: crash the second, and kill the worker that has the third."""
        notices.append(notice or "")
        if done in (1, 2) and notice is None:
            worker, child = eventually(lambda: [(w, run) for w in workers for run in running(w.pid)])[0]
            orphans.extend([*launchers(worker.pid), child])
            (child if done == 1 else worker).kill()

    notices, orphans = [], []
    study = {"cases": ["nonconvex-day", "brazil-day"], "seeds": [1], "configs": {"short": short}}
    endless = {"configs": {"short": short, "endless": {"seconds": 600, "gap": 0, "timeout": 2}}}
    result = batch(study | endless, out=tmp_path / "far", scheduler=address, jobs=1, progress=sabotage)
    assert list(result.runs["stop_reason"]) == ["generations", "crashed", "generations", "timeout"]
    assert any("KilledWorker" in notice for notice in notices)
    eventually(lambda: all(map(gone, orphans)), 30)

    local = batch(study, out=tmp_path / "near", jobs=1).runs
    assert local["cost"].notna().all()
    assert list(result.runs.query("config == 'short'")["cost"]) == list(local["cost"])
    assert runs["cost"][0] == local["cost"][0]

    def behead(done, total, notice):
        if done == 1:
            scheduler.kill()

    monkeypatch.setattr("hydrouc_evo._batch.cluster._CONNECT_SECONDS", 3)
    runs = batch(spread, out=tmp_path / "cut", scheduler=address, jobs=1, progress=behead).runs
    assert (runs["stop_reason"][0], runs["stop_reason"][5]) == ("generations", "lost")


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("hydrouc_evo._batch.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(InputError, match="cannot connect"):
        deaf.bind(("127.0.0.1", 0))
        batch({"cases": ["paper-small"]}, out=tmp_path, scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("cluster", ["3"], indirect=True)  # Dask's default: the task waits for a worker
def test_a_cluster_that_loses_all_its_workers_marks_the_rest_lost(cluster, tmp_path, monkeypatch):
    address, _, workers = cluster

    def kill_all(done, total, notice):
        if done == 1:
            for worker in workers:
                worker.kill()

    monkeypatch.setattr("hydrouc_evo._batch.cluster._WORKER_SECONDS", 1)
    study = {"cases": ["paper-small"], "seeds": [1, 2, 3, 4], "configs": {"short": {"generations": 1}}}
    runs = batch(study, out=tmp_path / "out", scheduler=address, jobs=1, progress=kill_all).runs
    assert (runs["status"][0], runs["stop_reason"][3]) == ("optimal", "lost")
    assert "no worker" in runs["cause"][3]
