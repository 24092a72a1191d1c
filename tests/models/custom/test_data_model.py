import numpy as np
import pytest

from benchmarks import cases
from benchmarks.cases import estimates
from benchmarks.given_data import analyse, ishigami_rows, scr_rows, threshold_rows
from sensiflow import InputError, run
from sensiflow.estimators.given import shares, subsets
from sensiflow.sampling.sobol import scrambled_sobol
from sensiflow.study.run import load
from tests.notices import codes, only

ROWS = 200
A, B = np.random.default_rng(0).standard_normal((2, ROWS))
KINDS = ("first", "total", "shapley")


@pytest.fixture
def table(tmp_path):
    def config(columns, model=None, **sections):
        path = tmp_path / f"table-{len(list(tmp_path.iterdir()))}.csv"
        rows = [columns, *zip(*columns.values(), strict=True)]
        path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
        keys = {"outputs": ["y"]} if model is None else model
        return {"model": {"type": "data", "file": str(path), **keys}, **sections}

    return config


def covers(results, exact):
    found = {kind: estimates(results, kind) for kind in exact}
    return [(found[kind][1] <= truth) & (truth <= found[kind][2]) for kind, truth in exact.items()]


@pytest.mark.parametrize(("draw", "case"), [(scr_rows, cases.scr), (ishigami_rows, cases.ishigami)])
def test_ten_thousand_rows_are_within_two_points(tmp_path, draw, case):
    results = analyse(*draw(np.random.default_rng(0), 10_000), tmp_path)
    for kind, truth in case().exact.items():
        assert estimates(results, kind)[0] == pytest.approx(truth, abs=0.02)
    assert estimates(results, "shapley")[0].sum() == pytest.approx(1)
    assert results.evaluations == 0 and not results.warnings


def test_intervals_cover_the_bias_at_a_jump(tmp_path, monkeypatch):
    """The output is zero half the time and one otherwise, which is the hardest kind for neighbours on their own."""
    monkeypatch.setattr(shares.Guide, "of", lambda *_: None)
    runs = [analyse(*threshold_rows(np.random.default_rng(seed), 1000), tmp_path) for seed in range(15)]
    assert np.mean([covers(results, cases.threshold().exact) for results in runs]) >= 0.92


def test_neighbours_find_what_the_trend_cannot(tmp_path):
    x = np.random.default_rng(0).random((3, 4000))
    results = analyse(x, np.sin(12 * np.pi * (x[0] + x[1])), tmp_path)
    exact = {"first": np.zeros(3), "total": np.array([1, 1, 0]), "shapley": np.array([0.5, 0.5, 0])}
    assert np.all(covers(results, exact))
    assert estimates(results, "shapley")[0][:2].min() > 0.35


def test_labels_groups_and_a_dummy(table):
    rng = np.random.default_rng(1)
    a, b, dummy = rng.standard_normal((3, 4000))
    region, code = rng.integers(2, size=4000), rng.integers(3, size=4000)
    y = a * (2 * region - 1) + b + 1.5**0.5 * np.array([0, 1, -1])[code]
    columns = {
        "a": a,
        "b": b,
        "region": np.array(["north", "south"])[region],
        "code": code,
        "dummy": dummy,
        "y": y,
    }
    results = run(table(columns, {"outputs": "y", "categorical": ["code"]}, groups={"g": ["b", "code"]}))
    for kind, thirds in zip(KINDS, ([0, 2, 0, 0], [1, 2, 1, 0], [0.5, 2, 0.5, 0]), strict=True):
        assert estimates(results, kind)[0] == pytest.approx(np.array(thirds) / 3, abs=0.03)


def test_many_inputs_use_permutations(tmp_path, monkeypatch):
    monkeypatch.setattr(subsets, "_ALL_SUBSETS", 3)
    results = analyse(*scr_rows(np.random.default_rng(0), 2000), tmp_path, estimators=["shapley"])
    assert np.all(covers(results, {"shapley": cases.scr().exact["shapley"]}))
    assert estimates(results, "shapley")[0] == pytest.approx(cases.scr().exact["shapley"], abs=0.04)


def test_noise_is_reported_and_credited_to_no_input(tmp_path):
    x = np.random.default_rng(0).standard_normal((3, 4000))
    results = analyse(x[:2], x[0] + x[2], tmp_path)
    for kind in KINDS:
        assert estimates(results, kind)[0] == pytest.approx([0.5, 0], abs=0.04)
    assert results.metric("sobol.y.unexplained").value == pytest.approx(0.5, abs=0.04)
    assert codes(results) == ["unexplained"] * 2


def test_a_designed_sample_is_noticed(tmp_path):
    x = scrambled_sobol(3, 4096, np.random.default_rng(0))
    assert "designed_rows" in codes(analyse(x, x.sum(axis=0), tmp_path))


def test_an_offset_changes_nothing(tmp_path):
    x, y = ishigami_rows(np.random.default_rng(0), 500)
    plain, shifted = (analyse(x, offset + np.maximum(y - 3.5, 0), tmp_path) for offset in (0, 1e9))
    for kind in KINDS:
        assert estimates(shifted, kind) == pytest.approx(estimates(plain, kind), abs=1e-5)


def test_a_long_sorted_file_is_sampled_at_random_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "MAX_ROWS", 1000)
    x = np.random.default_rng(0).standard_normal((2, 4000))
    x[0].sort()
    results = analyse(x, x[0] + x[1], tmp_path)
    assert estimates(results, "shapley")[0] == pytest.approx([0.5, 0.5], abs=0.05)
    assert [
        each.figures["used"] for each in results.notes if getattr(each, "code", "") == "rows_sampled"
    ] == [1000] * 2


def test_spellings_of_one_category_are_joined(table):
    study = load(table({"a": A, "kind": ["standard", "Standard", "standard", "none"] * 50, "y": B}), {})
    assert study.designs[0].sample.categories == {"kind": ["none", "standard"]}
    assert codes(study) == ["labels_joined"]


def test_outputs_may_be_named_in_either_place(table):
    columns = {"a": A, "b": B, "y": A + B}
    assert run(table(columns)).indices == run(table(columns, {}, outputs=["y"])).indices
    chosen = run(table(columns | {"z": A * B}, {"outputs": ["y", "z"]}, outputs=["y"]))
    assert chosen.indices == run(table(columns)).indices


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("x0", np.arange(ROWS)),
        ("x0", np.random.default_rng(0).permutation(ROWS) + 500),
        ("policy_id", np.arange(ROWS) // 2),
        ("scenario", np.arange(ROWS) // 2),
        ("name", [f"r{i}" for i in range(ROWS)]),
        ("fixed", [3] * ROWS),
    ],
)
def test_an_id_or_a_constant_is_left_out_with_a_warning(table, header, values):
    columns = {header: values, "a": A, "y": A}
    results = run(table(columns))
    assert {row.input for row in results.indices} == {"a"}
    assert only(results, "column_left_out") == {"column": header}
    assert not run(table(columns, {"outputs": ["y"], "ignore_columns": [header]})).warnings


def test_a_doubtful_id_is_kept_but_named_until_the_inputs_are_listed(table):
    columns = {"amount": np.random.default_rng(0).choice(10**7, ROWS, replace=False), "a": A, "y": A}
    assert codes(load(table(columns), {})) == ["possible_id"]
    assert "but column 'amount' may be an id" in run(table(columns)).conclusions[0]
    study = load(table(columns | {"n": range(ROWS)}, {"outputs": ["y"], "inputs": ["amount", "n"]}), {})
    assert list(study.groups) == ["amount", "n"] and not study.warnings


@pytest.mark.parametrize("rows", [60, 300])
def test_copied_rows_are_reported(table, rows):
    x = np.tile(np.random.default_rng(0).random(rows), 2)
    assert load(table({"a": x, "y": x}), {}).warnings[0].figures == {"rows": rows}
    assert f"{rows} rows may be copies" in run(table({"a": x, "y": x})).conclusions[0]


def test_ties_in_one_input_are_no_copies(table):
    assert not load(table({"a": (20 * A).round(), "y": B}, {"outputs": "y", "inputs": "a"}), {}).warnings


@pytest.mark.parametrize(
    ("columns", "model", "sections", "message"),
    [
        ({}, {}, {}, "say which columns are outputs"),
        ({}, {"outputs": ["z"]}, {}, "no column 'z'"),
        ({}, None, {"outputs": ["a"]}, "not listed here"),
        ({}, {"outputs": ["y"], "inputs": ["a", "y"]}, {}, "already an input or an output"),
        ({"y": [2] * ROWS}, None, {}, "output 'y' is constant"),
        ({"a": [*A[:9], "oops", *A[10:]]}, None, {}, r"line 11.*'a'.*oops"),
        ({"a": [*A[:9], "", *A[10:]]}, None, {}, r"line 11.*empty"),
        (
            {"a": [*A[:9], "n/a", *A[10:]]},
            None,
            {},
            r"line 11.*'n/a'. Write a number there, or remove the row",
        ),
        ({"policy_id": ["", *range(1, ROWS)]}, None, {}, r"line 2.*list it in `model.ignore_columns`"),
        ({"c": ["u", "v", ""] + ["u"] * (ROWS - 3)}, None, {}, r"line 4.*Give it a label"),
        ({"c": [f"c{i % 50}" for i in range(ROWS)]}, None, {}, "50 different labels"),
        ({"a": A[:20], "y": B[:20]}, None, {}, "20 rows are too few"),
        ({}, None, {"inputs": cases.normals(1)}, "there is no column"),
        ({}, None, {"estimators": [{"method": "sobol", "samples": 64}]}, r"samples.*does not apply"),
        ({}, None, {"estimators": [{"method": "hsic", "tolerance": 0.1}]}, r"tolerance.*does not apply"),
        ({}, None, {"estimators": ["morris"]}, "cannot use an existing sample"),
        ({f"x{i}": np.roll(A, i) for i in range(1, 22)}, None, {}, "limited to 20 inputs"),
    ],
)
def test_bad_input_is_refused_before_any_work(table, columns, model, sections, message):
    with pytest.raises(InputError, match=message):
        load(table({"a": A, "y": A + B} | columns, model, **sections), {})


def test_the_example_runs_and_its_saved_config_repeats_it(configs, tmp_path):
    results = run(configs / "data_sample.yaml", out=tmp_path / "run")
    assert results.conclusions[0].startswith("Interest rate drives best estimate") and not results.warnings
    assert run(tmp_path / "run" / "config.yaml").indices == results.indices
