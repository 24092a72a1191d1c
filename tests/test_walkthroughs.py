"""A reader can follow the README and each guide: every command and config runs, in order, from one folder."""

from pathlib import Path

import pytest

from scripts.walkthrough import GUIDES, ROOT, Reader
from sensiflow.files.yaml_file import read_yaml
from tests.test_shipped_configs import SMALLER_MODELS, reduced


def smaller(path):
    """The options that shrink a slow study."""
    config = read_yaml(Path(path)).data
    kind = config["model"]["type"]
    if kind == "esg":  # a verdict needs 100 scenarios
        return ["--set=model.scenarios=256", "--set=model.horizon=3"]
    if kind in SMALLER_MODELS and kind != "credit":
        return reduced(config)
    options = ["--set=model.scenarios=512"] * (kind == "credit")
    for number, estimator in enumerate(config.get("estimators", [])):
        options += [f"--set=estimators.{number}.budget=40"] * ("budget" in estimator)
    return options


@pytest.fixture
def reader(cli, undrawn):
    def sensiflow(command, *arguments):
        if command == "run":  # as it is written, before it is made smaller
            checked = cli("validate", arguments[0])
            assert checked.status == 0, checked.err
        if command in ("run", "explain") and arguments[0].endswith(".yaml"):
            arguments = (*arguments, "--workers=1", *smaller(arguments[0]))
        if command == "explain":  # one order of the steps, in place of all
            arguments = (*arguments, "--order=rules,run_off,curve,spreads,prices,trades", "--budget=9")
        done = cli(command, *arguments)
        return done.status, done.out + done.err

    return Reader(sensiflow)


@pytest.mark.parametrize("page", [ROOT / "README.md", *GUIDES], ids=lambda page: page.name)
def test_a_reader_can_follow(reader, page):
    reader.follow(page.read_text(encoding="utf-8"))
    assert list(Path("runs").glob("*/latest/report.html"))


def test_the_output_that_a_page_quotes_is_renewed(reader):
    config = "model: {type: scr, modules: {life: 3, nonlife: 4}}"
    page = f"```yaml\n{config}\n```\n```sh\nsensiflow run study.yaml\n```\n```text\nstale\n```"
    quoted = reader.follow(page).partition("```text")[2]
    assert "5" in quoted and "stale" not in quoted and "Results" not in quoted


@pytest.mark.parametrize(
    "page",
    [
        "Try `sensiflow init no_such_example`.",
        "Then `make coffee`.",
        'First `pip install ".[word]"`.',
        "Open `runs/nowhere/latest/report.html`.",
        "```sh\ncurl elsewhere\n```",
        "```sh\nsensiflow --version  # exits with 1\n```",
        "```yaml\nmodel: {type: scr, modules: {life: 1}}\n```",
        "```yaml\nmodel: {type: scr, modules: {lief: 1}}\n```\nThen `sensiflow run study.yaml`.",
    ],
)
def test_a_page_that_misleads_is_caught(reader, page):
    with pytest.raises(AssertionError):
        reader.follow(page)
