"""A sweep gives the same results wherever it is computed, and whichever of its processes die."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
from test_sweep import no_figures  # noqa: F401

from dlqg_core.errors import DlqgError
from dlqg_lab import load
from dlqg_lab.sweeps import chunks, cluster, workers
from helpers import KILL, needs_signals

PLAN = ("sweep", "paper_high_noise", "--set", "duration=2", "--vary", "network.loss=0,30%", "--trials", "24")
SMALL_CHUNKS = "from dlqg_lab import cli, sweeps; import dlqg_lab.sweeps.chunks as c; c.batch_size = lambda _: 4"
# A law is the one piece of a test's code that runs inside a worker.
KILLER = """
import os, pathlib, signal
def law(me, neighbours, params):
    if os.getpid() != params["parent"] and not pathlib.Path(params["mark"]).exists():
        if params["once"]:
            pathlib.Path(params["mark"]).touch()
        os.kill(os.getpid(), 9)
    return -me.state
"""


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "batch_size", lambda _: 4)


def results(folder):
    return [Path(folder, name).read_bytes() for name in ("trials.csv", "summary.json")]


@pytest.fixture
def reference(dlqg):
    assert dlqg(*PLAN, "--jobs", "1", "--out", "reference").code == 0
    return results("reference")


@pytest.fixture
def dask():
    """On loopback, and in this process, so that it starts at once."""
    from dask import config
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **options) as local,
    ):
        yield local


def with_law(source, **params):
    Path("mine.py").write_text(source)
    return load("paper_low_noise", {"duration": 0.2, "controller.law": "mine.py", "controller.params": params})


def test_a_thousand_trials_give_two_cores_work(monkeypatch):
    monkeypatch.setattr(chunks, "batch_size", lambda _: 4000)
    assert [len(chunk.trials) for chunk in chunks.chunks_of(0, load("low_noise"), 1000)] == [500, 500]


def test_results_are_the_same_on_several_cores(dlqg, reference):
    assert dlqg(*PLAN, "--jobs", "2", "--out", "s").code == 0 and results("s") == reference


def test_a_faulty_law_is_reported_from_a_worker_as_it_is_at_home(dlqg):
    faulty = chunks.chunks_of(0, with_law("def law(me, neighbours, params):\n    return 1 / 0\n"), 8)
    with pytest.raises(DlqgError, match=r"mine\.py.*line 2") as at_home:
        list(workers.computed(faulty, 1))
    with pytest.raises(DlqgError, match=r"mine\.py.*line 2") as away:
        list(workers.computed(faulty, 2))
    assert type(away.value) is type(at_home.value)


def test_a_killed_worker_is_replaced_and_work_can_be_stopped_early(dlqg, recwarn):
    scenario = with_law(KILLER, parent=os.getpid(), mark=str(Path("killed").absolute()), once=True)
    with closing(workers.computed(chunks.chunks_of(0, scenario, 4000, courses=True), 2)) as found:
        chunk, batch = next(found)
    assert Path("killed").exists() and not recwarn
    assert (batch.courses == chunks.compute(chunk).courses).all() and batch.courses.shape[-1] == 4


def test_workers_that_keep_dying_end_the_sweep_with_one_message(dlqg, monkeypatch):
    from concurrent.futures.process import BrokenProcessPool

    def dying(waiting, _):
        if len(waiting) == 12:
            yield 0, chunks.compute(waiting[0])
        raise BrokenProcessPool

    monkeypatch.setattr(workers, "in_processes", dying)
    code, _, err = dlqg(*PLAN, "--jobs", "2", "--out", "s")
    assert code == 2 and err.count("error:") == 1 and "same command resumes" in err
    assert len(list(Path("s/chunks").iterdir())) == 1


@needs_signals
@pytest.mark.parametrize("sent", [signal.SIGINT, KILL])
def test_the_same_command_resumes_an_interrupted_sweep(dlqg, reference, monkeypatch, sent):
    jobs = "2" if sent == signal.SIGINT else "1"
    command = [sys.executable, "-c", f"{SMALL_CHUNKS}; cli.main()", *PLAN, "--jobs", jobs]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while process.poll() is None and len(list(Path().glob("runs/*/chunks/[0-9]*.npz"))) < 2:
        time.sleep(0.005)
    os.killpg(process.pid, sent)  # the whole group, as a terminal does
    err = process.communicate()[1]
    if sent == signal.SIGINT:
        assert process.returncode == 130 and "Traceback" not in err and "same command resumes" in err
    kept = list(Path().glob("runs/*/chunks/[0-9]*.npz"))
    kept.pop().write_bytes(b"damaged")
    computed = []
    monkeypatch.setattr(workers, "compute", lambda chunk: computed.append(chunk) or chunks.compute(chunk))
    (folder,) = Path("runs").iterdir()
    assert dlqg(*PLAN, "--jobs", "1").code == 0 and results(folder) == reference
    assert len(computed) == 12 - len(kept) < 12


def test_a_cluster_needs_no_shared_disk_and_no_other_code(dlqg, dask, monkeypatch):
    work = chunks.chunks_of(0, with_law("def law(me, neighbours, params):\n    return -me.state\n"), 8)
    Path("mine.py").unlink()
    for chunk, batch in list(workers.computed(work, scheduler=dask.scheduler_address)):
        assert (batch.metrics["cost"] == chunks.compute(chunk).metrics["cost"]).all()
    assert len(dask.scheduler.task_prefixes) > 0
    monkeypatch.setattr(cluster, "CODE", "edited")
    with pytest.raises(DlqgError, match="does not have this dlqg"):
        list(workers.computed(work, scheduler=dask.scheduler_address))
    with pytest.raises(DlqgError, match="other code"):  # one that joins later
        chunks.compute(work[0], "edited")


@pytest.mark.parametrize(("lost", "words"), [("worker", "lost all its workers"), ("scheduler", "stopped answering")])
def test_a_lost_cluster_ends_the_sweep_with_one_message_and_it_resumes(dlqg, reference, dask, monkeypatch, lost, words):
    def lose():
        while not list(Path().glob("s/chunks/[0-9]*.npz")):
            time.sleep(0.005)
        dask.sync((dask.workers[0] if lost == "worker" else dask.scheduler).close)

    monkeypatch.setattr(cluster, "PATIENCE", 2.0)
    threading.Thread(target=lose, daemon=True).start()
    code, _, err = dlqg(*PLAN, "--scheduler", dask.scheduler_address, "--out", "s")
    assert code == 2 and err.count("error:") == 1 and words in err and "same command resumes" in err
    assert dlqg(*PLAN, "--jobs", "1", "--out", "s").code == 0 and results("s") == reference
