"""Kills, a full disk, simultaneous runs, workers and a cluster. Each run here is a real process."""

import json
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.cases import uniforms
from tests.execution.forking import Forked

MODEL = """
    import os, pathlib, time

    here = pathlib.Path(__file__).parent

    def f(x1, x2):
        with open(here / "calls", "a") as log:
            log.write(f"{os.getpid()} {len(x1)} {x1.sum() + 3 * x2.sum()}\\n")
        deadline = time.monotonic() + 60
        held = len(x1) > 1 and len((here / "calls").read_text().splitlines()) > 5
        while held and (here / "hold").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return abs(x1 - 0.3) + x1 * x2
"""
STUDY = {
    "model": {"type": "python", "function": "model.py:f", "vectorised": True},
    "inputs": uniforms(2),
    "estimators": [{"method": "sobol", "samples": 128}],
}


@pytest.fixture
def project(cli, write):
    write("model.py", MODEL)
    write("study.yaml", STUDY)
    assert cli("run", "study.yaml", "--workers", 1).status == 0
    Path("calls").unlink()
    return snapshot(Path("runs/study/latest").resolve())


def snapshot(folder):
    return {"folder": folder, **{path.name: path.read_bytes() for path in folder.iterdir()}}


def latest():
    return snapshot(Path("runs/study/latest").resolve())


def start(*options, **keywords):
    arguments = [sys.executable, "-m", "sensiflow", "run", "study.yaml", *map(str, options)]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keywords)


def finish(process):
    error = process.communicate(timeout=120)[1]
    assert "Traceback" not in error, error
    return process.poll(), error


def calls():
    """(process, points, checksum) for each chunk; the base case is left out."""
    lines = Path("calls").read_text().splitlines() if Path("calls").exists() else []
    return [line.split() for line in lines if line.split()[1] != "1"]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start_held(*options, start=Forked):
    """A run that stays inside its sixth call until the file `hold` goes."""
    Path("hold").touch()
    process = start(*options)
    wait_until(lambda: len(calls()) >= 5 or process.poll() is not None)
    return process


def finished_runs():
    return [
        path for path in Path("runs/study").iterdir() if path.name[0] == "2" and path.suffix != ".partial"
    ]


@pytest.mark.parametrize(
    ("event", "fragment"),
    [
        ("open", "checkpoint.bin"),
        ("open", "metrics.csv"),
        ("open", "manifest.json"),
        ("os.rename", ".partial',"),
        ("os.rename", ".latest-"),
    ],
)
def test_a_kill_at_any_moment_harms_nothing(project, cli, event, fragment):
    def kill_at_the_event(name, details):
        if name == event and fragment in str(details[:2]):
            os.kill(os.getpid(), signal.SIGKILL)

    def doomed():
        sys.addaudithook(kill_at_the_event)
        cli("run", "study.yaml", "--seed", 1, "--workers", 1)

    process = multiprocessing.get_context("fork").Process(target=doomed)  # which need import nothing again
    process.start()
    process.join(120)
    assert process.exitcode == -signal.SIGKILL and latest() == project
    for folder in finished_runs():
        assert cli("compare", folder, folder, "--quiet").status == 0
    for folder in Path("runs/study").glob("*.partial"):
        assert cli("compare", project["folder"], folder).status == 2
    assert (
        cli("run", "study.yaml", "--seed", 1, "--resume", "--workers", 1).status == 0 and latest() != project
    )


@pytest.mark.parametrize("room", [100, 3000, 6000])
def test_a_full_disk_fails_loudly_and_leaves_no_result(project, room):
    def limit():
        sys.dont_write_bytecode = True
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    status, error = finish(Forked("--workers", 1, prepare=limit))
    assert status == 3 and "File too large" in error
    assert latest() == project and len(finished_runs()) == 1
    assert {path.name for path in Path("runs/study").glob("*.partial/*")} <= {
        "run.log",
        "checkpoint.bin",
        ".lock",
    }


def test_a_device_that_fills_up_midway(project, cli, monkeypatch):
    opened = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, *a, **k: opened(Path("/dev/full") if path.name == "report.html" else path, *a, **k),
    )
    if not Path("/dev/full").exists():
        pytest.skip("no full device here")
    done = cli("run", "study.yaml", "--out", "out", "--workers", 1)
    assert done.status == 3 and "No space left" in done.err and not Path("out").exists()


def test_simultaneous_runs_in_a_bare_locale_do_not_collide(project):
    environment = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    processes = [start("--workers", 1, env=environment) for _ in range(3)]
    assert [finish(process)[0] for process in processes] == [0, 0, 0]
    assert [(folder / "indices.csv").read_bytes() for folder in finished_runs()] == [
        project["indices.csv"]
    ] * 4
    assert latest()["folder"] != project["folder"]


def test_a_closed_pipe_does_not_change_the_exit_status(project):
    process = start("--workers", 1)
    process.stdout.close()
    assert process.wait(120) == 0


def test_a_second_run_is_kept_out_of_a_live_runs_folder(project, cli):
    process = start_held("--out", "out", "--workers", 1)
    done = cli("run", "study.yaml", "--out", "out", "--resume")
    Path("hold").unlink()
    assert done.status == 2 and "another run" in done.err and finish(process)[0] == 0


@pytest.mark.parametrize(("workers", "how"), [(1, signal.SIGKILL), (2, signal.SIGKILL), (2, signal.SIGTERM)])
def test_a_resumed_run_repeats_no_finished_chunk(project, cli, workers, how):
    process = start_held("--out", "out", "--workers", workers)
    (saved,) = Path().glob("out.*.partial/checkpoint.bin")
    wait_until(lambda: saved.read_bytes().count(b"sobol/") >= 3)
    os.kill(process.pid, how)
    assert finish(process)[0] == (-how if how == signal.SIGKILL else 3) and not Path("out").exists()
    done_before = saved.read_bytes().count(b"sobol/")
    with saved.open("ab") as file:
        file.write(b"a torn record, longer than a header")
    Path("hold").unlink()
    Path("calls").unlink()
    assert cli("run", "study.yaml", "--out", "out", "--resume", "--workers", 1).status == 0
    assert len(calls()) == 16 - done_before and Path("out/indices.csv").read_bytes() == project["indices.csv"]
    assert not list(Path().glob("*.partial"))


def test_resume_refuses_a_changed_config_or_model(project, cli):
    process = start_held("--workers", 1)
    os.kill(process.pid, signal.SIGKILL)
    finish(process)
    Path("hold").unlink()
    assert cli("run", "study.yaml", "--resume", "--set", "execution.scheduler=tpc://").status == 2
    assert list(Path("runs/study").glob("*.partial/checkpoint.bin"))
    done = cli("run", "study.yaml", "--resume", "--seed", 3)
    assert done.status == 2 and "seed changed" in done.err
    Path("model.py").write_text(Path("model.py").read_text().replace("0.3", "0.4"))
    done = cli("run", "study.yaml", "--resume")
    assert done.status == 2 and "the file model.py changed" in done.err


def test_two_workers_give_the_same_bytes_and_a_dead_one_is_reported(project):
    assert finish(start("--workers", 2))[0] == 0 and latest()["indices.csv"] == project["indices.csv"]
    Path("calls").unlink()
    process = start_held("--workers", 2)
    os.kill(int(calls()[-1][0]), signal.SIGKILL)
    status, error = finish(process)
    assert status == 3 and "worker process died" in error and "--resume" in error


def test_a_dask_cluster_gives_the_same_bytes_even_if_a_worker_is_killed(project, cli):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as cluster:
        on_cluster = ("--set", f"execution.scheduler={cluster.scheduler_address}")
        assert cli("run", "study.yaml", "--out", "whole", *on_cluster).status == 0
        assert str(os.getpid()) not in {call[0] for call in calls()}
        replicated = ("run", "study.yaml", "--set", "replicate={seeds: 3, show: []}")
        assert cli(*replicated, "--out", "there", *on_cluster).status == 0
        Path("calls").unlink()
        process = start_held(
            "--out", "survived", *on_cluster, start=start
        )  # a copy would lack Dask's threads
        os.kill(int(calls()[-1][0]), signal.SIGKILL)
        Path("hold").unlink()
        assert finish(process)[0] == 0
    assert (
        Path("whole/indices.csv").read_bytes()
        == Path("survived/indices.csv").read_bytes()
        == project["indices.csv"]
    )
    cli(*replicated, "--out", "here", "--workers", 1)
    assert Path("here/replicates.csv").read_bytes() == Path("there/replicates.csv").read_bytes()
    assert json.loads(Path("there/results.json").read_text())["evaluations"] == 4 * 512
