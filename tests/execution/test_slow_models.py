"""Tasks are sized by time, which changes no result, and a stop loses no finished run."""

import json
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sensiflow
from benchmarks.cases import uniforms
from sensiflow.core.progress import reporting_to, tracked
from sensiflow.execution import checkpoint, pace
from sensiflow.execution.pace import Pace
from sensiflow.execution.workers import Workers
from sensiflow.report.progress_bar import progress_bar
from sensiflow.study.evaluate import Evaluator
from sensiflow.study.run import load

MODEL = """
    import os, sys
    import random

    def value(x1, x2):
        with open("calls", "a") as log:
            log.write(".")
        if os.path.getsize("calls") == 12:
            raise OSError("the licence server is busy")
        return x1 + 2 * x2 * x2

    def by_place(x1, x2, seed):
        draws = random.Random(seed)
        return x1 + 2 * x2 + [draws.random() for _ in x1]
"""
STUDY = {
    "model": {"type": "python", "function": "model.py:value"},
    "inputs": uniforms(2),
    "estimators": [{"method": "sobol", "samples": 8, "randomisations": 4}],
}


def settled(start, each, has_start, delays=None, tasks=24):
    """The sizes of the first tasks, on one worker. `delays` are seconds, by the number of the task."""
    found, sizes = Pace(has_start), []
    for number in range(tasks):
        sizes.append(found.next_size())
        found.record(sizes[-1], start + each * sizes[-1] + (delays or {}).get(number, 0))
    return sizes


@given(st.floats(1e-6, 1e4))
def test_a_task_is_one_run_or_a_fraction_of_a_second(each):
    sizes = settled(0, each, has_start=False)
    assert all(size == 1 or size * each <= 0.2501 for size in sizes) and sizes[-1] * each > 0.12


def test_a_program_gets_batches_that_are_worth_its_start():
    assert settled(0.02, 0.3, has_start=True)[:4] == [1, 2, 1, 1]
    assert settled(30, 0.01, has_start=True)[:5] == [1, 2, 12, 60, 300]
    assert settled(10, 3, has_start=True)[-1] == 13


def test_one_chance_timing_does_not_settle_the_size():
    assert settled(0.3, 1e-4, has_start=True, delays={1: 0.5})[-1] > 256  # a delay in the first pair
    assert settled(0, 1e-4, has_start=False, delays={1: 600})[:4] == [1, 1, 1, 1]  # a quick first run


@pytest.fixture
def stopped(cli, write, monkeypatch):
    """A run whose 12th call failed. Each call counts as slow."""
    monkeypatch.setattr(pace, "_TASK_SECONDS", 0)
    write("model.py", MODEL)
    write("study.yaml", STUDY)
    assert "licence" in cli("run", "study.yaml", "--workers", 1).err
    monkeypatch.setattr(pace, "_TASK_SECONDS", 60)
    return ("run", "study.yaml", "--workers", 1, "--resume")


def test_only_the_failed_run_is_repeated_whatever_else_changed_in_the_wording(cli, stopped):
    changes = ["inputs.x1.label=Lapses", "inputs.x2.unit=EUR", "labels.y=Reserve", "model.chunk=5"]
    changes += ["checks=[{metric: y, min: 0}]", "bootstrap.resamples=500"]
    options = [part for change in changes for part in ("--set", change)]
    assert cli(*stopped, *options).status == 0
    resumed, calls = Path("runs/study/latest/indices.csv").read_text(), Path("calls").stat().st_size
    assert cli(*stopped, *options).status == 0
    assert Path("runs/study/latest/indices.csv").read_text() == resumed
    assert calls == (Path("calls").stat().st_size - calls) + 2  # the failed run, and the base case


@pytest.mark.parametrize("options", [[0.1, 0.5, 0.9], [1, 2, 3, 4, 5]])
def test_runs_at_a_few_options_are_kept_one_by_one(cli, write, monkeypatch, options):
    monkeypatch.setattr(pace, "_TASK_SECONDS", 0)
    write("model.py", MODEL)
    inputs = {name: {"dist": "choice", "options": options} for name in STUDY["inputs"]}
    write("study.yaml", STUDY | {"inputs": inputs, "estimators": [{"method": "auto", "budget": 40}]})
    assert cli("run", "study.yaml", "--workers", 1).status == 3
    (folder,) = Path("runs/study").glob("*.partial")
    assert len(checkpoint.Checkpoint(folder, {}).earlier) == 10  # all but the base case and the failed run


def test_a_label_in_a_register_does_not_block_resuming_and_a_number_does(cli, write):
    register = "name,label,dist,low,high\nx1,{},uniform,0,1\nx2,Costs,uniform,0,{}\n"
    write("model.py", MODEL)
    write("study.yaml", STUDY | {"inputs": {"file": "register.csv"}})
    write("register.csv", register.format("Lapse", 1))
    command = ("run", "study.yaml", "--workers", 1, "--resume")
    assert cli(*command).status == 3
    write("register.csv", register.format("Lapse", 2))
    assert "inputs.x2.high changed" in cli(*command).err
    write("register.csv", register.format("Lapses", 1))
    assert cli(*command).status == 0
    assert "register.csv" in Path("runs/study/latest/config.yaml").read_text()  # its fingerprint


def test_a_second_try_of_a_failed_run_is_kept_too(tmp_path):
    calls, failing = [], {3, 4}

    def value(x1, x2):
        calls.append((x1, x2))
        if len(calls) in failing:
            raise OSError("the licence server is busy")
        return x1 + x2

    config = STUDY | {"model": {"type": "python", "function": value}, "failed_runs": {"max_share": 0.1}}
    study = load(config, {})
    ((_, plan),) = study.plans
    counts = []
    for _ in range(4):
        workers, before = Workers(checkpoint=checkpoint.Checkpoint(tmp_path, {})), len(calls)
        values = Evaluator(study.bound, study.outputs, workers, failures=study.failure_log())(plan)
        counts.append(len(calls) - before)
        failing = {len(calls) + 1} if len(counts) == 1 else set()  # one of the two fails once more
    assert counts == [32, 2, 1, 0] and np.isfinite(values).all()


def test_other_points_or_another_release_are_refused(cli, stopped):
    assert "estimators.sobol changed" in cli(*stopped, "--set", "estimators.0.samples=16").err
    assert "inputs.x1.high changed" in cli(*stopped, "--set", "inputs.x1.high=2").err
    (folder,) = Path("runs/study").glob("*.partial")
    identity = checkpoint.identity_of(folder)
    del identity["checkpoint"]
    (folder / checkpoint.FILE_NAME).unlink()
    checkpoint.Checkpoint(folder, identity)
    done = cli(*stopped)
    assert done.status == 2 and "another release" in done.err


@pytest.mark.parametrize(
    "model",
    [
        {"type": "python", "function": "model.py:by_place", "vectorised": True, "stochastic": True},
        {"type": "command", "command": ["awk", "-F,", "NR > 1 {{print $2 + NR / 9 + 0 * {seed}}}"]},
        {"type": "command", "command": ["awk", "-F,", "NR > 1 {{print $2 + $3 * $3}}"]},
    ],
    ids=["vectorised", "stochastic program", "program"],
)
def test_neither_the_workers_nor_the_clock_change_a_result(model, write, monkeypatch):
    write("model.py", MODEL)
    sizes = cycle([3, 1, 7])
    monkeypatch.setattr(Pace, "next_size", lambda self: next(sizes))
    study = {**STUDY, "model": model | {"outputs": ["y"]}, "estimators": [{"method": "morris", "samples": 8}]}
    one, two = (sensiflow.run(write("study.yaml", study), workers=workers).to_dict() for workers in (1, 2))
    assert json.dumps(one) == json.dumps(two)


def test_the_bar_gives_the_time_left_however_long_a_run_takes(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    with progress_bar(quiet=False) as progress, reporting_to(progress):
        assert "starting" in capsys.readouterr().err  # while a slow base case runs
        progress("resumed", 50, 60)
        now[0] += 600
        progress("resumed", 51, 60)
        for _ in tracked(range(3), "analysis"):
            now[0] += 7
    shown = capsys.readouterr().err
    assert "1:30:00 left" in shown and "0:00:14 left" in shown
