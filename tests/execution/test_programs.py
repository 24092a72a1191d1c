"""No program outlives its run, and a run outlives its standard output. Each run here is a real process."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
import pytest

from benchmarks.cases import uniforms
from sensiflow.core.stopping import Stopped, _StopRequests
from sensiflow.models.custom import process
from tests.execution.forking import Forked

# The base case returns at once. Every other batch notes its own process and a child, and waits.
PROGRAM = """
    if [ $(wc -l < "$1") -le 2 ]; then echo 1; exit; fi
    sleep 30 &
    echo $$ $! >> started
    wait
"""
COMMAND = [sys.executable, "-m", "sensiflow"]


def started():
    return [int(pid) for pid in Path("started").read_text().split()] if Path("started").exists() else []


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def kill_a_worker(pid, how):
    """With its program, as a machine that is short of memory might."""
    program = started()[0]
    psutil.Process(program).parent().send_signal(how)
    os.killpg(program, how)


@pytest.mark.parametrize(
    ("workers", "send", "how"),
    [
        (2, os.kill, signal.SIGTERM),
        (2, os.killpg, signal.SIGINT),
        (2, os.killpg, signal.SIGHUP),
        (2, os.kill, signal.SIGKILL),
        (1, os.kill, signal.SIGHUP),
        (2, kill_a_worker, signal.SIGKILL),
    ],
)
def test_a_signal_leaves_no_program_running_and_starts_none(write, tmp_path, monkeypatch, workers, send, how):
    monkeypatch.chdir(tmp_path)
    write("program.sh", PROGRAM)
    model = {"type": "command", "command": ["sh", "program.sh", "{input}"], "outputs": ["y"], "batch": 4}
    write("study.yaml", {"model": model, "inputs": uniforms(2), "estimators": ["sobol"]})

    def in_a_terminal_of_its_own():
        os.setsid()
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        tempfile.tempdir = str(tmp_path)

    run = Forked("--workers", workers, prepare=in_a_terminal_of_its_own)
    wait_until(lambda: len(started()) == 2 * workers, 60)
    send(run.pid, how)
    error = run.communicate(timeout=20)[1]  # the workers hold this pipe too
    wait_until(lambda: not any(map(is_running, started())), 5)
    assert (
        len(started()) == 2 * workers and "Traceback" not in error and not list(tmp_path.glob("sensiflow-*"))
    )
    assert how == signal.SIGKILL or (run.poll() == 3 and f"stopped by {how.name}" in error)


@pytest.fixture
def handlers(monkeypatch):
    """What would be installed under nohup, for a fresh state."""
    installed = {}
    monkeypatch.setattr(signal, "signal", installed.__setitem__)
    monkeypatch.setattr(signal, "getsignal", lambda number: signal.SIG_IGN)
    monkeypatch.setattr(process, "signals", _StopRequests())
    process.signals.catch()
    return installed


def test_nohup_is_respected(handlers):
    assert set(handlers) == {signal.SIGINT, signal.SIGTERM}


def test_a_signal_while_a_program_starts_still_ends_it(handlers, write, monkeypatch):
    start, programs = subprocess.Popen, []

    def interrupted(*arguments, **keywords):
        programs.append(start(*arguments, **keywords))
        handlers[signal.SIGTERM](signal.SIGTERM, None)
        return programs[0]

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    streams = tuple(write(name, "") for name in ("in", "out", "err"))
    with pytest.raises(Stopped):
        process.run_program(["sleep", "30"], streams[0].parent, streams, None)
    assert programs[0].returncode == -signal.SIGKILL


def test_a_signal_that_another_thread_takes_still_ends_the_program(write, monkeypatch):
    monkeypatch.setattr(process, "signals", _StopRequests())
    before, begun = signal.signal(signal.SIGUSR1, process.signals._receive), time.monotonic()
    streams = tuple(write(name, "") for name in ("in", "out", "err"))
    with pytest.raises(Stopped):
        threading.Timer(0.3, signal.raise_signal, [signal.SIGUSR1]).start()
        process.run_program(["sleep", "30"], streams[0].parent, streams, None)
    signal.signal(signal.SIGUSR1, before)
    assert time.monotonic() - begun < 20


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no full device here")
@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("run study.yaml >&- 2>&-", 0),
        ("run study.yaml > /dev/full", 3),
        ("--version > /dev/full", 3),
        ("--help > /dev/full", 3),
        ("init absent 2> /dev/full", 2),
    ],
)
def test_closed_or_full_output_gives_a_documented_status(write, tmp_path, line, status):
    write("study.yaml", {"model": {"type": "formula", "formulas": {"y": "1"}}})
    done = subprocess.run(
        ["sh", "-c", f'"$@" {line}', "sh", *COMMAND], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == status and len(done.stderr.splitlines()) == (status == 3)
    assert (tmp_path / "runs/study/latest/results.json").exists() == line.startswith("run")
