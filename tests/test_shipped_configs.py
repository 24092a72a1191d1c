"""Every shipped config runs at reduced size, from the files that `sensiflow init` writes."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from sensiflow.config.schema import json_schema
from sensiflow.examples import summaries
from sensiflow.files.yaml_file import read_yaml
from sensiflow.report import figures

STUDIES = [
    name
    for name in summaries()
    if name not in ("esg_calibration", "offline_design", "solvency_sensitivity", "explain_solvency")
]
SMALLER_MODELS = {
    "alm": {"model.scenarios": 16, "model.horizon": 2},
    "solvency": {"model.scenarios": 8, "model.horizon": 1, "model.error_sets": 0}
    | {"model.fund.lapses.structural": 1},  # or the full run-off would be valued too
    "esg": {"model.scenarios": 32, "model.horizon": 3},
    "credit": {"model.portfolio.obligors": 30},
}


def reduced(config):
    """The options that shrink a study. Its checks hold only at full size."""
    changes = {"checks": "[]"} | SMALLER_MODELS.get(config["model"]["type"], {})
    if "file" in config["model"].get("portfolio", {}):
        changes = {
            "checks": "[]",
            "model.scenarios": 512,
            "outputs": "[loss_es99]",
            "estimators.1.repetitions": 4,
        }
    for number, estimator in enumerate(
        config.get("estimators", []) if config["model"]["type"] != "data" else []
    ):
        if estimator["method"] in ("sobol", "shapley"):
            changes |= {
                f"estimators.{number}.samples": 16 if config["model"]["type"] == "command" else 4,
                f"estimators.{number}.inner": 2,
                f"estimators.{number}.tolerance": "null",
            }
        if estimator["method"] == "auto":
            changes[f"estimators.{number}.budget"] = 40
        if estimator["method"] == "tail":
            changes[f"estimators.{number}.samples"] = 16384
    if config["model"]["type"] == "solvency" and "stresses" in config:  # the others cost as much again, each
        changes["stresses"] = json.dumps(dict([config["stresses"].copy().popitem()]))
    if "replicate" in config:
        changes["replicate.seeds"] = 2
        if "sweep" in config["replicate"]:
            changes["replicate.sweep"] = "{estimators.0.samples: [16, 512]}"
    return [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def schema():
    return Draft202012Validator(json_schema())


@cache
def drawn_once(pickled_chart, draw=figures.draw):
    """Several studies share a base case, and with it most of their charts."""
    return draw(pickle.loads(pickled_chart))


@pytest.mark.usefixtures("rough_hedge")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_runs_and_so_does_the_config_that_it_leaves(cli, schema, monkeypatch, name):
    monkeypatch.setattr(figures, "draw", lambda chart: drawn_once(pickle.dumps(chart)))
    # No figure is judged here.
    monkeypatch.setattr("sensiflow.emulators.ensemble._ROUNDS", 3)
    monkeypatch.setattr("sensiflow.estimators.emulated.answers._MAX_WORK", 3e7)
    assert cli("init", name).status == 0
    config = read_yaml(Path(f"{name}.yaml")).data
    fault = best_match(schema.iter_errors(json.loads(json.dumps(config))))
    assert fault is None, fault.message
    done = cli("run", f"{name}.yaml", "--out", "out", "--workers", 1, *reduced(config))
    assert done.status == 0, done.err
    results = json.loads(Path("out/results.json").read_text(encoding="utf-8"))
    assert results["conclusions"] and (results["indices"] or "inputs" not in config)
    assert not re.search(r"\bnan\b", Path("out/report.html").read_text(encoding="utf-8"))
    again = cli("validate", "out/config.yaml")
    assert again.status == 0 and f" {results['evaluations']:,} model evaluation" in again.out, again.err


def test_the_solvency_sensitivity_example_is_valid(cli):
    """Even its least budget would take too long to run here."""
    cli("init", "solvency_sensitivity")
    done = cli("validate", "solvency_sensitivity.yaml")
    assert done.status == 0 and not done.err and "model evaluations" in done.out


def test_the_calibration_example(cli):
    assert "sensiflow calibrate esg_calibration.yaml" in cli("init", "esg_calibration").out
    config = Path("esg_calibration.yaml")
    config.write_text(
        re.sub(r"(?m)^starts:.*", "", config.read_text(encoding="utf-8")) + "\nstarts: 1\n", encoding="utf-8"
    )
    assert cli("calibrate", config, "--out", "market.yaml").status == 0
    Path("study.yaml").write_text("model: {type: esg, scenarios: 8, horizon: 2, market: {file: market.yaml}}")
    assert cli("validate", "study.yaml").status == 0


def test_the_offline_example_follows_its_own_comment(cli):
    cli("init", "offline_design")
    for program, *arguments in map(
        str.split, re.findall(r"#   (.*)", Path("offline_design.yaml").read_text())
    ):
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            assert (done := cli(*arguments)).status == 0
    assert "Mortality drives reserve most" in done.out


def test_init_never_overwrites(cli):
    assert cli("init").status == cli("init").status == 0
    Path("scr_dependent.yaml").write_text("mine")
    assert cli("init").status == 2 and Path("scr_dependent.yaml").read_text() == "mine"
    assert "Did you mean 'ishigami'" in cli("init", "ishigam").err


@pytest.mark.parametrize("name", ["scr_dependent", "ishigami"])
def test_the_reference_examples_run_as_they_stand(cli, shared, name):
    done = cli("run", shared / f"examples/{name}.yaml")
    assert done.status == 0 and not done.err and " most, with 5" in done.out


PROBE = """<script>
const clash = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const boxes = query => [...document.querySelectorAll(query)].map(node => node.getBoundingClientRect());
const labels = boxes(".name, .bar span, .axis span, .legend span, figcaption, svg text");
document.title = JSON.stringify({
  overlaps: labels.filter((a, i) => labels.slice(0, i).some(b => clash(a, b))).length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  requests: performance.getEntriesByType("resource").length,
  conclusion: boxes("#conclusion")[0].top,
  figures: boxes("svg").filter(box => box.width > 200).length,
  bars: boxes(".bar b").map(box => box.width),
});
</script>"""


@pytest.mark.laid_out
def test_the_report_in_a_browser(cli, configs, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    replicate = "replicate={seeds: 3, show: [shapley.bscr.shapley.health]}"
    assert (
        cli("run", configs / "scr_dependent.yaml", "--out", "out", "--set", replicate, "--workers", 1).status
        == 0
    )
    page = tmp_path / "probed.html"
    page.write_text(
        Path("out/report.html").read_text(encoding="utf-8").replace("</body>", PROBE + "</body>"),
        encoding="utf-8",
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        browser,
        *flags.split(),
        *root,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=1100,900",
        "--dump-dom",
    ]
    dom = subprocess.run(
        [*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert (seen["overlaps"], seen["overflow"], seen["requests"], seen["figures"]) == (0, False, 0, 2)
    assert seen["conclusion"] < 200
    # The Shapley effects: market's against life's.
    assert seen["bars"][0] / seen["bars"][1] == pytest.approx(0.591802 / 0.177567, rel=0.01)
