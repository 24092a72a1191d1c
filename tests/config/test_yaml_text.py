import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensiflow import InputError
from sensiflow.config.overrides import value_at, with_values
from sensiflow.files.yaml_file import read_yaml
from sensiflow.files.yaml_text import dump_yaml, parse_yaml

BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]\n" for i in range(30))


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("[1e-3, 5%, 1.1 %, -.5, 010, 1_000, '5%']", [0.001, 0.05, 0.011, -0.5, 10, 1000, "5%"]),
        (
            "{no: on, true: NO, 10: 1:30, 2025-12-31: True}",
            {"no": "on", "true": "NO", 10: "1:30", "2025-12-31": True},
        ),
        ("[1,5,10]", [1, 5, 10]),
        ("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("a:\u00a0\u22121", {"a": -1}),
    ],
)
def test_yaml_as_people_type_it(text, data):
    assert parse_yaml(text).data == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n\tb: 1", "line 2: .*Replace tabs"),
        ("a: 1\nb: 2\na: 3", "line 3, a: .*already appears on line 1"),
        ("x: {mean: 35, cv: 0,10}", "x.cv: '0,10' looks like a decimal comma"),
        ("- [a, b, 0,5]", "decimal comma"),
        ("levels: [0,95, 0,99]", "Write 0.95"),
        ("a: [1, 2\nb: 3", "not valid YAML"),
        ("a: !!python/object/apply:print [1]", "not supported"),
        ("[" * 5000, "nesting is deeper"),
        ("a: &a [*a]", "aliases expanded"),
        (BOMB, "aliases expanded"),
        ("#" * 1_000_001, "more than 1,000,000 characters"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes("name: Société €\r\nseed: 1\r\n".encode(encoding))
    assert read_yaml(tmp_path / "a.yaml").data == {"name": "Société €", "seed": 1}


TEXT = st.text("ab1.e%-:, #'\"<~é", max_size=6) | st.sampled_from(["no", "null", "1e3", "5%", "<<", "True"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT | st.integers(), inner, max_size=4),
)


@settings(max_examples=50)
@given(st.dictionaries(TEXT, VALUES, max_size=3))
def test_what_is_written_is_read_back(data):
    assert parse_yaml(dump_yaml(data)).data == data


def test_dotted_paths_reach_lists_numbers_and_keys_with_dots():
    data = {"spots": {10: 0.01}, "inputs": {"market.equity": {"cv": 1}}, "rows": [{"n": 1}]}
    changes = {"spots.10": 0.02, "inputs.market.equity.cv": 2, "rows.0.n": 3, "new.key": 4}
    changed = with_values(data, changes)
    assert changed == {
        "spots": {10: 0.02},
        "inputs": {"market.equity": {"cv": 2}},
        "rows": [{"n": 3}],
        "new": {"key": 4},
    }
    assert {path: value_at(changed, path) for path in changes} == changes and data["spots"] == {10: 0.01}
