"""The report's first page stands alone, fits one sheet, and loses nothing."""

import html
import re
import shutil
import subprocess

import pytest

from sensiflow import run

STUDY = {
    "date": "2025-12-31",
    "model": {"type": "formula", "formulas": {"ratio": "1.5 + a - b"}},
    "inputs": {
        "a": {"dist": "normal", "mean": 0, "sd": 0.2, "label": "Equity return"},
        "b": {"dist": "normal", "mean": 0, "sd": 0.1, "label": "Lapse rate"},
    },
    "outputs": {"ratio": {"label": "Solvency ratio", "unit": "%", "worse": "lower"}},
    "estimators": ["delta"],
    "stresses": {"Boom": {"a": 0.9}, "Crash": {"a": -0.4}},
    "checks": [{"metric": "ratio", "min": 1}, {"metric": "ratio", "stress": "Crash", "min": 1.2}],
}
LONG = "of the With-Profits Fund after Management Actions and the Loss-Absorbing Capacity of Deferred Taxes"
CROWDED = STUDY | {
    "outputs": {"ratio": {"label": f"Ratio {LONG}", "unit": "%", "worse": "lower"}},
    "stresses": {f"Fall {n} {LONG[:n]}.": {"a": -n / 100} for n in range(1, 41)},
    "checks": [{"metric": "ratio", "min": 1.35 + n / 100} for n in range(30)],
    "labels": {f"ratio{n}": "Misspelt" for n in range(12)},
    "report": {
        "title": f"Review {LONG}",
        "author": LONG,
        "notes": [f"Note {n} {LONG * 3}" for n in range(20)],
    },
}


def page_of(config, folder):
    run(config, out=folder / "out")
    return (folder / "out/report.html").read_text(encoding="utf-8")


def texts(page):
    """Those of the first page and of the detail, without the config at its end."""
    parts = re.search("(?s)<body>(.*)<nav(.*)<details", page).groups()
    return [html.unescape(re.sub("<.*?>", "", part)) for part in parts]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    return page_of(CROWDED, tmp_path_factory.mktemp("crowded"))


def test_it_holds_all_that_one_signs_and_the_detail_does_not_repeat_it(tmp_path):
    note = "Agreed <b>by</b> `all`.\n  =1+1"
    page = page_of(STUDY | {"report": {"title": "Q4", "author": "A & B", "notes": note}}, tmp_path)
    first, detail = texts(page)
    once = [
        "Q4",
        "A & B",
        "2025-12-31",
        "drives solvency ratio most",
        "110.0%",
        "240.0%",
        "at least 120%",
        note,
    ]
    assert [text for text in once if text not in first or text in detail] == []
    assert first.index("110.0%") < first.index("240.0%") and first.index("120%") < first.index("least 100%")
    assert "What not to rely on" in first and "in the detail" not in first
    assert page.count('<div class="bars') == 1


def test_without_a_title_it_says_what_was_studied(tmp_path):
    assert "<h1>What drives solvency ratio</h1>" in page_of(STUDY, tmp_path)


def test_what_does_not_fit_is_counted_and_follows(crowded):
    first, detail = texts(crowded)
    for noun, pattern, count in (
        ("stresses", r"Fall (\d+)", 40),
        ("checks", r"at least (\d+)%", 30),
        ("warnings", r"called '(\w+)'", 12),
        (None, r"Note (\d+)", 20),
    ):
        shown, later = (set(re.findall(pattern, text)) for text in (first, detail))
        assert shown and len(shown | later) == count
        assert not noun or f"{count - len(shown)} more {noun} follow" in first
    assert "Fall 40" in first and "Checks failed: 14 of 30" in first and "passed" not in first


def test_what_undermines_the_answer_is_not_crowded_out(tmp_path):
    """The last stress hardly moves the first output, and fails the only check of its kind."""
    config = CROWDED | {
        "model": {"type": "formula", "formulas": {"ratio": "1.5 + a - b / 99", "cost": "1 + b + a / 9"}},
        "outputs": CROWDED["outputs"] | {"cost": {"worse": "higher"}},
        "stresses": CROWDED["stresses"] | {"Lapses": {"b": 0.01}},
        "checks": [
            {"metric": "ratio", "stress": "*", "min": 1.495},
            {"name": "Budget", "metric": "cost", "stress": "*", "max": 1.005},
        ],
    }
    first, _ = texts(page_of(config, tmp_path))
    assert "'Lapses' (+0.01)" in first and re.search(r"Budget: .*Lapses.* 1\.01;", first)


def test_a_crowded_first_page_is_one_sheet(crowded, tmp_path):
    """On paper as narrow as A4 and as short as Letter."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    style = "@page { size: 210mm 11in; } #summary ~ * { display: none !important; }</style>"
    (page := tmp_path / "first.html").write_text(crowded.replace("</style>", style, 1), encoding="utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --disable-component-update"
    files = [f"--user-data-dir={tmp_path}/profile", f"--print-to-pdf={tmp_path}/first.pdf", page.as_uri()]
    subprocess.run([browser, *flags.split(), *files], check=True, capture_output=True, timeout=120)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "first.pdf").read_bytes())) == 1
