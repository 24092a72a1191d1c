"""The words with which each kind of index ranks the inputs."""

from typing import NamedTuple


class Measure(NamedTuple):
    """Each text is a template over `{output}`, and over the first input's `{index}` and `{value}`."""

    charted: tuple[str, ...]
    """The kinds of index to draw. The first of them that was estimated ranks the inputs."""
    title: str = "What drives {output}"
    guide: str = ""
    """How to read the indices, and what their intervals mean."""
    lead: str = "matters most for {output} ({index} {value})"
    """The conclusion, after the input's label."""
    unclear: str = "The indices from {estimator} do not show what drives {output}"
    """The conclusion if the first index cannot be told from 0."""
    chart: str = "The inputs of {output}, ranked by the {index}"
    axis: str = "{index}"
    signed: bool = False
    """Whether a large negative index matters as much as a positive one. If not, it can only be noise."""


VARIANCE = Measure(
    ("shapley", "total", "first"),
    lead="drives {output} most, with {value} of its variance ({index}{pooling})",
    chart="Shares of the variance of {output}",
    axis="share of variance",
)
TAIL = Measure(
    ("tail_shapley", "tail_first", "tail_total"),
    title="What decides whether {event}",
    guide="The chance that {event} is about {chance}. These are shares of the uncertainty about whether that happens, "
    "not of the variance of {output}, and they say nothing of how far beyond that level it goes. A rare event usually "
    "needs several inputs to be adverse at once, so first-order indices are small and total ones large; Shapley "
    "effects share it out and add up to 100%. The intervals are for sampling noise.",
    lead="does most to decide whether {event} ({index} {value})",
    unclear="The indices from {estimator} do not show what decides whether {event}",
    axis="share of the event's variance",
)
BREACH = TAIL._replace(
    charted=("breach_shapley", "breach_first", "breach_total"),
    guide=TAIL.guide.replace("are for sampling noise", "allow for the emulator's error"),
)
STRESS = Measure(
    ("gamma",),
    title="What it takes to move the {figure} of {output}",
    guide="Suppose that {scenario}. The rows were given the weights that meet this stress and change their "
    "distribution least. Gamma is the shift in an input's mean, as a share of the largest shift that the same weights "
    "could give it: 1 if the input rises as far as it can, -1 if it falls as far as it can, and 0 if its mean stays. "
    "An input that only depends on a driver moves too, and one that is harmful at both ends may keep its mean. The "
    "intervals are for sampling noise.",
    lead="moves most if {scenario} (it {moves}, with a Gamma of {value})",
    chart="The inputs of {output}, ranked by Gamma",
    unclear="No input's mean clearly moves if {scenario}",
    signed=True,
)
MEASURES = [
    Measure(
        ("mu_star",),
        title="Which inputs can be set aside for {output}",
        guide="Morris's mu* is the mean absolute change in {output} when one input moves, scaled to the input's whole "
        "range. An input with a small mu* can be fixed. A sigma that is large beside it points to curvature or "
        "interaction, and mu keeps the sign; groups have neither. These rank the inputs, and are not shares of "
        "variance. The intervals are for the choice of paths, and say nothing of what lies between the grid's "
        "levels.",
        lead="moves {output} most in the screening ({index} {value})",
        axis="change in {output} over the input's range",
    ),
    Measure(
        ("total_bound",),
        title="Upper bounds on what drives {output}",
        guide="Each bound is at least the input's total share of the variance of {output}, so an input with a small "
        "bound can be fixed. A large bound proves nothing, and can exceed 1. nu is the mean squared derivative, "
        "in the units of the output and the input. The bounds hold only if the output has no jumps; the "
        "intervals are for sampling noise.",
        lead="has the steepest effect on {output} ({index} {value})",
    ),
    Measure(
        ("borgonovo",),
        title="What shifts the distribution of {output}",
        guide="Borgonovo's delta is how far the whole distribution of {output} moves, on average, once an input is "
        "known: 0 if it does not move at all, and at most 1. The deltas need not add up to 1. The intervals "
        "allow for sampling noise, and for detail in the distribution that is too fine for the sample.",
        lead="shifts the distribution of {output} most ({index} {value})",
    ),
    Measure(
        ("pawn_median", "pawn_max"),
        title="What moves the probabilities of {output}",
        guide="PAWN cuts an input's range into equally likely slices. For each it finds the largest change in the "
        "probability that {output} is below any one level, and gives the median and the maximum over the "
        "slices. Noise alone gives a small positive value, so an input has an effect only if its interval stays "
        "above 0.",
        lead="moves the probabilities of {output} most ({index} {value})",
        axis="Kolmogorov-Smirnov distance",
    ),
    Measure(
        ("hsic",),
        title="What {output} depends on",
        guide="The HSIC index measures dependence of any form between an input and {output}, from their ranks. It is "
        "0 only if they are independent, and 1 if they rise or fall together exactly. The indices need not add "
        "up to 1. The intervals are for sampling noise, which can also put an estimate slightly below 0.",
        lead="is most closely tied to {output} ({index} {value})",
    ),
]


def measure_of(index: str) -> Measure:
    """An index that has no words of its own here gets plain ones."""
    return next((each for each in MEASURES if index in each.charted), Measure((index,), signed=True))
