"""What readers call the inputs and figures of the study in hand. Files keep the names."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from sensiflow.core.series import series_of
from sensiflow.results.grammar import agreed, in_sentence
from sensiflow.results.numbers import NUMBER, PERCENT, SHARE, Unit


@dataclass(frozen=True)
class Label:
    text: str
    """As it opens a sentence, a title or a cell. `str` gives it for the middle of a sentence."""
    unit: Unit = NUMBER

    def __str__(self) -> str:
        return in_sentence(self.text)

    def clause(self, predicate: str) -> str:
        """For the middle of a sentence, with this as its subject."""
        return str(self)[:1] + agreed(self.text, predicate)[1:]

    def titled(self, text: str) -> "Label":
        """Another quantity in the same unit."""
        return replace(self, text=text)

    @property
    def heading(self) -> str:
        """For an axis or a column."""
        return f"{self.text} ({self.unit.title})" if self.unit.title else self.text


Labels = Mapping[str, Label]

# A unit of None is the output's own. An index in that unit is a change, so a percentage moves by points.
INDICES: dict[str, tuple[str, Unit | None]] = {
    "shapley": ("Shapley effect", SHARE),
    "first": ("Sobol first-order", SHARE),
    "total": ("Sobol total", SHARE),
    "second": ("Sobol second-order", SHARE),
    "tail_shapley": ("Tail Shapley effect", SHARE),
    "tail_first": ("Tail first-order", SHARE),
    "tail_total": ("Tail total", SHARE),
    "breach_shapley": ("Breach Shapley effect", SHARE),
    "breach_first": ("Breach first-order", SHARE),
    "breach_total": ("Breach total", SHARE),
    "mu_star": ("Morris mu*", None),
    "mu": ("Morris mu", None),
    "sigma": ("Morris sigma", None),
    "total_bound": ("Bound on the total index", NUMBER),
    "nu": ("Mean squared derivative", NUMBER),
    "borgonovo": ("Borgonovo delta", NUMBER),
    "pawn_median": ("PAWN median", NUMBER),
    "pawn_max": ("PAWN maximum", NUMBER),
    "hsic": ("HSIC index", NUMBER),
    "gamma": ("Gamma", NUMBER),
    "swing": ("Swing", None),
    "change": ("Share of the change", None),
}
"""What each kind of index is called, and its unit."""
_MISSED = Unit(percent=True, finest=3)
_SUMMARIES: dict[str, tuple[str, Unit | None]] = {
    "mean": ("mean", None),
    "sd": ("standard deviation", None),
    "variance": ("variance", NUMBER),
    "q": ("% quantile", None),
    "quantile": ("level of the event", None),
    "probability": ("probability of the event", PERCENT),
    "breach": ("probability of a breach", PERCENT),
    "nonlinearity": ("variance that a straight line misses", _MISSED),
    "cv_error": ("variance that the fit misses", _MISSED),
    "validation_rmse": ("root mean square error of the predictions", None),
    "validation_bias": ("mean error of the predictions", None),
    "validation_coverage": ("actual values within their intervals", PERCENT),
    "unexplained": ("variance that no input explains", PERCENT),
    "base": ("before the stress", None),
    "target": ("under the stress", None),
    "shortfall_base": ("expected shortfall before the stress", None),
    "shortfall_target": ("expected shortfall under the stress", None),
    "stressed_mean": ("mean under the stress", None),
    "relative_entropy": ("relative entropy of the stress", NUMBER),
    "weight_below": ("weight of the rows below the target", NUMBER),
    "weight_above": ("weight of the rows above the target", NUMBER),
    "old": ("old", None),
    "new": ("new", None),
    "change": ("change", None),
    "interaction": ("change beyond the sum of the parts", None),
}
_DIFFERENCES = ("change", "interaction", "sd", "validation_rmse", "validation_bias")

_labels: ContextVar[Labels | None] = ContextVar("labels", default=None)


@contextmanager
def labelled(labels: Labels) -> Iterator[None]:
    """Let `named` answer from these inside."""
    token = _labels.set(labels)
    try:
        yield
    finally:
        _labels.reset(token)


def known_labels() -> Labels:
    return _labels.get() or {}


def named(name: str) -> Label:
    """The label of an input, a group, a pair `a:b`, a figure or a step of a series; the name itself if it has none."""
    labels = known_labels()
    if name in labels:
        return labels[name]
    if (series := series_of(name)) and (whole := labels.get(series)):
        return whole.titled(name if whole.text == series else f"{whole.text} at {name[len(series) + 1 : -1]}")
    first, _, second = name.partition(":")
    return Label(f"{labels[first].text} and {labels[second]}" if {first, second} <= labels.keys() else name)


def index_words(index: str, estimator: str = "") -> str:
    """What a kind of index is called, with its estimator unless that goes without saying."""
    words = INDICES[index][0] if index in INDICES else index
    return words if estimator in ("", words.partition(" ")[0].lower()) else f"{words} ({estimator})"


def index_name(index: str) -> str:
    """`index_words` for the middle of a sentence."""
    words = index_words(index)
    words = words[0].lower() + words[1:] if words.startswith(("Tail ", "Bound ", "Breach ")) else words
    return words + " index" * index.endswith(("first", "total", "second"))


def index_label(estimator: str, output: str, index: str, name: str) -> Label:
    unit = INDICES[index][1] if index in INDICES else NUMBER
    words = index_words(index, estimator) + " index" * (index in ("first", "total", "second"))
    return Label(f"{words} of {named(name)} for {named(output)}", unit or named(output).unit.difference)


def _subject(name: str) -> tuple[str, Label] | None:
    """What a summary is of, from `<source>.<output>` or `<source>.<output>.<index>.<input>`, with that source."""
    index = re.fullmatch(rf"(.+)\.({'|'.join(INDICES)})\.(.+)", name)
    for start, kind, input in (*([index.groups()] if index else []), (name, "", "")):
        for cut in (0, *(dot.end() for dot in re.finditer(r"\.", start))):
            source, output = start[:cut].removesuffix("."), start[cut:]
            if output in known_labels() or series_of(output) in known_labels():
                return source, index_label("", output, kind, input) if kind else named(output)
    return None


def figure_label(name: str) -> Label:
    """For a metric, which may be a summary such as `<estimator or variant>.<output>.mean`."""
    start, _, key = name.rpartition(".")
    if quantile := re.fullmatch(r"(.+)\.q([\d.]+)", name):
        start, key = quantile[1], "q"
    if name.startswith("stresses.") and key not in _SUMMARIES and (stressed := _subject(name)):
        return stressed[1].titled(f"{stressed[1].text} under {stressed[0].removeprefix('stresses.')}")
    if name in known_labels() or key not in _SUMMARIES:
        return named(name)
    if (found := _subject(start)) is None:
        return Label(name)
    (source, subject), (words, unit) = found, _SUMMARIES[key]
    stress = source.removeprefix("stresses.")
    where = f" under {stress}" if stress != source else f" ({source})" * bool(source)
    text = f"{subject.text}: {quantile[2] if quantile else ''}{words}{where}"
    return Label(text, unit or (subject.unit.difference if key in _DIFFERENCES else subject.unit))


def with_labels(text: str) -> str:
    """Prose with labels for the names in it that cannot be ordinary words: those in quotes, or like `tail_df`."""

    def label(match: re.Match[str]) -> str:
        name = match[1] or match[0]
        found = str(named(name)) if match[1] or not name.isalpha() else name
        return match[0] if found == name else found

    return re.sub(r"'([^' ]+)'|`[^`]*`|[^\W\d]\w*(?:\.\w+)*", label, text)
