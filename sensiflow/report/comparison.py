"""What `compare` prints."""

from sensiflow.report.change_exhibits import shortened
from sensiflow.report.terminal import say, show_table
from sensiflow.results.compare import MAX_NOISE_RATIO, Comparison
from sensiflow.results.findings import Table


def show_comparison(comparison: Comparison) -> None:
    for title, changes, max_length in (
        ("Config", comparison.config, 48),
        ("Data (SHA-256)", comparison.data, 15),
        ("Versions", comparison.versions, 48),
        ("Ranking", comparison.rankings, 200),
    ):
        if rows := [(key, *(shortened(x, max_length) for x in values)) for key, *values in changes]:
            show_table(Table.of_rows(title, ("what", "baseline", "run"), rows), 40)
    moved = [each for each in comparison.figures if each.verdict != "same"]
    total, failures = len(comparison.figures), sum(each.fails for each in moved)
    figures = []
    for each in sorted(moved, key=lambda each: (not each.fails, each.verdict != "within noise")):
        before, after = (each.shown(x, 7, is_move=False) for x in (each.before, each.after))
        allowed, noise = (each.shown(x, 4) for x in (each.allowed, each.noise or None))
        figures.append((each.figure, before, after, allowed, noise, each.verdict))
    if figures:
        header = ("figure", "baseline", "run", "allowed change", "of it for noise", "verdict")
        show_table(Table.of_rows("Figures", header, figures), max(failures, 12))
    if noisier := sum(each.noisier for each in moved):
        say(
            f"\nFor {noisier} of these the run is far noisier than the baseline, and its standard error counts for no "
            f"more than {MAX_NOISE_RATIO} times the baseline's. If that is intended, give --rtol or --atol."
        )
    if failures:
        verdict = (
            f"FAILED: {failures} of {total} figures are missing or moved by more than tolerance and noise."
        )
    elif comparison.outdated:
        verdict = "FAILED: no figure moved too far, but these are not the results of the study's last run."
    elif excused := sum(each.verdict == "within noise" for each in moved):
        verdict = f"Passed, but only as noise: {excused} of {total} figures moved by more than the tolerance."
    else:
        verdict = f"Passed: {total - len(moved)} of {total} figures are identical, and none moved too far."
    say(f"\n{verdict}", "bold green" if comparison.passed else "bold red")
