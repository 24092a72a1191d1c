"""The table that turns a diagnostic into a warning and a caveat."""

from importlib import import_module
from pkgutil import iter_modules

from sensiflow.report.indices import messages, present
from sensiflow.results.findings import Caveat, Diagnostic, Findings
from sensiflow.results.labels import Label, labelled


def worded(diagnostic):
    findings = Findings(facts=[diagnostic])
    present(findings)
    return findings


def test_no_code_has_two_messages():
    tables = [
        import_module(f"{messages.__name__}.{each.name}").MESSAGES for each in iter_modules(messages.__path__)
    ]
    assert sum(map(len, tables)) == len(messages.all_messages())


def test_a_warning_keeps_names_as_typed_and_its_caveat_has_labels():
    with labelled({"a": Label("Lapses")}):
        found = worded(Diagnostic("spiky_slopes", "dgsm", "y", inputs=["a", "{b|c}"]))
    (warning,), (caveat,) = found.warnings, found.caveats
    assert warning.code == "spiky_slopes"
    assert warning.figures == {"estimator": "dgsm", "output": "y", "inputs": ["a", "{b|c}"]}
    assert warning.startswith("dgsm, y: ")
    assert "a, {b|c}." in warning
    assert caveat == Caveat("dgsm", "y", caveat.clause)
    assert caveat.clause.endswith("lapses and {b|c}")


def test_a_figure_chooses_between_two_wordings():
    for replicated in (False, True):
        found = worded(Diagnostic("one_draw", "", estimators=["sobol", "pawn"], replicated=replicated))
        assert ("{seeds: 10}" in found.warnings[0]) != replicated
        assert [caveat.estimator for caveat in found.caveats] == ["sobol", "pawn"]
