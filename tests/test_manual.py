"""The manual is true to the code."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import sensiflow
from benchmarks.cases import estimates
from scripts.config_reference import PAGE, reference_page
from sensiflow.config.schema import json_schema
from sensiflow.estimators import ESTIMATORS
from sensiflow.files.yaml_text import parse_yaml
from sensiflow.models import MODELS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_reference_is_what_the_specs_give():
    assert PAGE.read_text(encoding="utf-8") == reference_page(), "run `make docs`"


def test_every_key_has_a_description():
    schema = json_schema()
    bare = [
        f"{name}.{key}"
        for name, definition in {"top": schema, **schema["$defs"]}.items()
        for key, field in definition.get("properties", {}).items()
        if "description" not in field and key != "type"
    ]
    assert not bare


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub("[^a-z0-9_ -]", "", title.lower()).replace(" ", "-") for title in titles]
    for name in re.findall(r"\bconfigs/[\w/.-]+\.(?:yaml|csv)", text):
        assert (ROOT / name).exists(), name
    for name in re.findall(r"python -m (benchmarks\.\w+)", text):
        assert (ROOT / f"{name.replace('.', '/')}.py").exists(), name


@pytest.mark.parametrize("page", ["docs/config.md", "docs/models/scr.md"])
def test_the_opening_example_runs(page):
    results = sensiflow.run(parse_yaml(blocks(page, "yaml")[0]).data)
    assert results.status == "ok" and estimates(results, "shapley")[0].sum() >= 0.999


def test_the_example_of_stresses_runs():
    (config,) = (block for block in blocks("docs/config.md", "yaml") if "stresses:" in block)
    results = sensiflow.run(parse_yaml(config).data)
    assert results.status == "ok" and results.stresses[-1].change == pytest.approx(287.23, abs=1e-3)


def test_the_recipes_for_a_model_and_an_estimator_work(monkeypatch):
    recipes = zip(
        blocks("docs/developing.md", "python"), (MODELS, ESTIMATORS), ("Perpetuity", "Pearson"), strict=True
    )
    for code, registry, name in recipes:
        module = ModuleType(f"recipe_{name}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, module.__dict__)
        monkeypatch.setitem(registry.entries, name.lower(), f"{module.__name__}:{name}")
    inputs = {
        "payment": {"dist": "uniform", "low": 1, "high": 2},
        "rate": {"dist": "uniform", "low": 0.5, "high": 1},
    }
    estimator = {"method": "pearson", "samples": 256, "tolerance": 0.03}
    results = sensiflow.run(
        {"model": {"type": "perpetuity"}, "inputs": inputs, "estimators": [estimator]}, workers=1
    )
    # With E[1/rate] = 2 log 2 and E[1/rate^2] = 2, the variance is 14/3 - (3 log 2)^2.
    assert results.indices[0].value == pytest.approx(
        1.386294 / 12**0.5 / (14 / 3 - 2.079442**2) ** 0.5, abs=0.02
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the line uses GNU date")
def test_the_crontab_line_works_in_crons_environment(write, tmp_path):
    write("risk/study.yaml", {"model": {"type": "scr", "modules": {"life": 1}}})
    launcher = write("risk/.venv/bin/sensiflow", f'#!/bin/sh\nexec "{sys.executable}" -m sensiflow "$@"\n')
    launcher.chmod(0o755)
    command = blocks("docs/guides/quarterly.md", "crontab")[0].split(maxsplit=5)[5]
    assert not re.search(r"(?<!\\)%", command)
    done = subprocess.run(
        ["/bin/sh", "-c", command.replace("\\%", "%")],
        env={"HOME": str(tmp_path), "PATH": os.defpath},
        capture_output=True,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert re.search(
        r"date: '\d{4}-\d\d-(28|29|30|31)'", (tmp_path / "risk/runs/study/latest/config.yaml").read_text()
    )
