import pytest

from sensiflow.config.source import Source
from sensiflow.files.yaml_file import read_yaml
from sensiflow.study.prepare import prepare

STUDY = "model: {type: formula, formulas: {y: x}, parameters: {x: 1}}\n"


@pytest.mark.parametrize("typed", ["2025", "No", "true", "2025.10", "150%", "007"])
def test_a_title_an_author_and_notes_stay_as_typed(write, typed):
    path = write("a.yaml", f"{STUDY}report: {{title: {typed}, author: {typed}, notes: [{typed}]}}")
    mapping = read_yaml(path).data | {"report": {"title": typed, "author": typed, "notes": typed}}
    for config in (path, mapping):
        report = prepare(Source.of(config)).spec.report
        assert (report.title, report.author, report.notes) == (typed, typed, [typed])


def test_a_note_with_a_colon_is_refused_with_its_line(cli, write):
    refused = cli("run", write("a.yaml", f"{STUDY}report:\n  notes:\n    - Source: the ledger"))
    assert refused.status == 2
    assert "line 3" in refused.err and "quotes" in refused.err


def test_the_section_is_no_change_between_two_runs(cli, write, tmp_path):
    path = write("a.yaml", STUDY)
    cli("run", path, "--out", "old")
    cli("run", path, "--out", "new", "--set", "report.title=Q4: 2025.10")
    assert read_yaml(tmp_path / "new/config.yaml").data["report"]["title"] == "Q4: 2025.10"
    for command in ("compare", "explain"):
        done = cli(command, "old", "new")
        assert done.status == 0
        assert "title" not in done.out + done.err
