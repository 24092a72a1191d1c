import gc
import os
import signal
import sys
import textwrap
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.main
import yaml
from hypothesis import HealthCheck, settings

# Test processes share the cores, so BLAS threads would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent

# The collector would walk through every loaded library and collected test, again and again.
gc.set_threshold(100_000, 20, 20)
if hasattr(os, "register_at_fork"):  # and so would each forked worker, copying the pages that it touches
    os.register_at_fork(after_in_child=gc.freeze)

# Typer would build every command again for each call.
typer.main.get_command = cache(typer.main.get_command)


def pytest_configure(config):
    config.addinivalue_line("markers", "laid_out: charts get the margins that a user's do")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def charts_must_draw(monkeypatch):
    """A run outlives a chart that fails, so the tests would not otherwise see one."""
    monkeypatch.setattr(
        "sensiflow.report.page._cause", lambda error: pytest.fail(f"a chart failed: {error!r}")
    )


@pytest.fixture(autouse=True)
def charts_keep_default_margins(request, monkeypatch):
    """Matplotlib's search for margins is two fifths of a chart's time. Tests marked `laid_out` look at them."""
    if not request.node.get_closest_marker("laid_out"):
        from sensiflow.report.figures import Figure

        monkeypatch.setattr("sensiflow.report.figures.Figure", lambda layout, **keys: Figure(**keys))


@pytest.fixture(scope="session", autouse=True)
def blas_libraries_are_found_once():
    """Looking through every loaded library takes as long as a small study."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sensiflow.study.run.threadpool_limits", lambda limits: found.limit(limits=limits))
        yield


@pytest.fixture
def rough_sums(monkeypatch):
    """For a test of `surrogate` that does not need its shares summed to the last digit."""
    monkeypatch.setattr("sensiflow.estimators.emulated.surrogate._SurrogatePlan.work", 5e7)


@pytest.fixture
def rough_hedge(monkeypatch):
    """For a test that holds however well a fund's hedge is learned."""
    from sensiflow.models.alm.valuation import pilot

    monkeypatch.setattr(pilot, "_LEAST_EFFORT", 3072)
    monkeypatch.setattr(pilot, "_learned", {})


@pytest.fixture
def undrawn(monkeypatch):
    """For a test that reads no chart, and whose model's charts `test_shipped_configs.py` draws."""
    monkeypatch.setattr("sensiflow.report.figures.draw", lambda chart: "<svg></svg>")


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the shared folder is absent")
    return folder


@pytest.fixture(scope="session")
def configs():
    return ROOT / "configs"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, from an empty folder: `cli("run", path).status`."""
    from sensiflow.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["sensiflow", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert "Traceback" not in printed.err, printed.err
        return SimpleNamespace(status=stop.value.code, out=printed.out, err=printed.err)

    return call


@pytest.fixture
def write(tmp_path):
    """Writes text, or a mapping as YAML, into the test's folder."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = (
            textwrap.dedent(content) if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        )
        path.write_text(text, encoding="utf-8")
        return path

    return save
