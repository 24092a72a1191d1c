"""Control variates: a function whose indices are known goes through the same design, and its error is taken off.

The function is cross-fitted: each half of the blocks is corrected by one that was fitted on the other half, so a poor
fit costs accuracy and adds no bias. A polynomial is tried first, since its conditional variances are exact.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import Statistic, influence, student_quantile
from sensiflow.emulators.polynomial.expansion import Expansion, affordable_mixed_degree
from sensiflow.emulators.polynomial.fit import Sample, fit_expansion
from sensiflow.emulators.polynomial.stepwise import Limits
from sensiflow.estimators.base import Outputs

if TYPE_CHECKING:
    from sensiflow.estimators.variance.redraw.design import RedrawDesign

_TRAINING_POINTS = 4096
"""Of a polynomial. With the next, it keeps a fit to a few hundredths of a second."""
_MAX_TERMS = 160
"""Heuristic: enough to fit Ishigami's function and the SCR to 1e-6 of their variance."""
_POINTS_PER_TERM = 8
"""Least squares on n points adds about terms / n to the error, so an eighth at most."""
_HERMITE_DEGREE = 4
"""Higher degrees hold much of their variance where no sample reaches, and intervals then cover too seldom."""
_NEARLY_EXACT = 1e-5
"""The share of variance that an exact fit may miss: ten times that at which the polynomial stops growing."""
_WORTH_LEARNING = 2e-3
"""Where the polynomial misses less, no emulator is tried. Heuristic: a quick one seldom does much better."""
_POINTS_TO_LEARN = 1024
"""Of each half: a little over what a quick network takes."""
_POINTS_FOR_A_TREE = 8192
"""The same for a stepped output, since a tree places its thresholds only as closely as its points lie."""
_POINTS_PER_INPUT = 20
"""With fewer, no emulator is tried. Heuristic: twice the usual ten runs for each input."""
_MAX_INPUTS_TO_LEARN = 30
"""Bounds the time that an emulator's fit and sums take."""

Layout = Callable[[int, range], Floats]
"""From a block and its rows to points (d, len(rows) * width)."""


class Control(NamedTuple):
    errors: Floats
    """(units, m): what the function's terms are off by, in each unit that is resampled."""
    test_error: float
    """The share of the variance that it misses at the points that it was not fitted on."""
    allowance: Callable[[Floats], Floats]
    """From the statistic's values, the half-widths of the errors that resampling cannot see."""
    exact: bool = False
    """Whether it is a polynomial that all but equals the model. A tree can match every point and still miss a step."""

    def weight(self, units: Floats, statistic: Statistic) -> float:
        """Cov(plain, control) / Var(control) over the units, which leaves the least variance: one for all indices."""
        if self.exact:  # stratified points can share one error, which leaves no variance to judge a weight by
            return 1.0
        plain, mean, step = influence(units, statistic)[:, 2:], units.mean(axis=0), 1e-6
        shift = step * (self.errors - self.errors.mean(axis=0))
        known = (statistic(mean + shift) - statistic(mean - shift))[:, 2:] / (2 * step)
        return float(np.clip((plain * known).sum() / max((known**2).sum(), 1e-300), 0, 1))


class _Known(NamedTuple):
    """A function of points, and the expectation of its terms in a block's rows."""

    function: Callable[[Floats], Floats]
    means: Callable[[int, range], Floats]


def _halves(design: "RedrawDesign") -> tuple[range, range]:
    return range(design.blocks // 2), range(design.blocks // 2, design.blocks)


def _training(
    design: "RedrawDesign", y: Floats, blocks: range, layout: Layout, wanted: int
) -> tuple[Floats, Floats, Floats]:
    """About so many points (d, n) of some blocks, with their outputs and weights.

    A row's two independent points teach most. Its others make up the number, unless they have other weights.
    """
    count = min(design.rows, -(-wanted // (2 * len(blocks))))
    seen, most = y[blocks, :count], wanted // (count * len(blocks))
    others = np.linspace(0, design.width, 0 if design.far else most, endpoint=False, dtype=int)[2:]
    columns = sorted({*np.mod(design.independent_columns, design.width), *others})
    pieces = [range(rows.start, min(rows.stop, count)) for rows in design.slices() if rows.start < count]
    points = np.hstack(
        [
            layout(block, rows).reshape(-1, len(rows), design.width)[..., columns]
            for block in blocks
            for rows in pieces
        ]
    )
    weights = np.repeat(design.weights[blocks, :count, 0], len(columns))
    return points.reshape(len(points), -1), seen[..., columns].ravel(), weights


def _errors(
    design: "RedrawDesign", layout: Layout, weights: Floats, fits: Sequence[tuple[Floats, Sequence[_Known]]]
) -> list[tuple[Floats, float]]:
    """A control's `errors` and `test_error`, for each output (blocks, rows, width) and its function for each half."""

    def terms(block: int, rows: range) -> Floats:
        points, weight, columns = layout(block, rows), weights[block, rows], []
        for y, pair in fits:
            known = pair[block in _halves(design)[1]]
            fitted = known.function(points).reshape(len(rows), -1)
            columns.append(design.terms(fitted, weight, block, rows) - known.means(block, rows))
            columns.append((weight * (fitted - y[block, rows]) ** 2).mean(axis=1))
        return np.column_stack(columns)

    return [(units[:, :-1], units[:, -1].mean()) for units in np.hsplit(design.units(terms), len(fits))]


def _exactly_known(design: "RedrawDesign", polynomial: Expansion) -> _Known:
    def means(block: int, rows: range) -> Floats:
        moments = polynomial.mean, polynomial.mean**2 + polynomial.variance
        return np.insert(design.exact(polynomial, block, rows), [0, 0], moments, axis=-1)

    return _Known(polynomial, means)


def _tail_allowance(design: "RedrawDesign", polynomials: list[Expansion], values: Floats) -> Floats:
    """For each statistic, the polynomial's error beyond the sample's reach."""
    beyond = np.mean([polynomial.unreached_share(design.samples) for polynomial in polynomials])
    shares = np.clip(values[2:], 0, 1)
    allowance = np.concatenate([[0, values[1] / 2], np.sqrt(shares * (1 - shares))])
    # The bound is seldom reached, so it counts as three standard deviations.
    return allowance * beyond / 3 * ndtri((1 + design.experiment.bootstrap.level) / 2)


def polynomial_controls(design: "RedrawDesign", outputs: Outputs, bounded: set[str]) -> dict[str, Control]:
    """For standardised outputs. Those that are `bounded` get a polynomial that stays level in the tails."""
    law = design.law.as_gaussian()
    layout = partial(design.latent, law)
    degree = min(affordable_mixed_degree(law, design.masks_in_all), _HERMITE_DEGREE)

    def fit(name: str, half: range) -> Expansion:
        training = Sample(*_training(design, outputs[name], half, layout, _TRAINING_POINTS))
        terms = min(_MAX_TERMS, len(training.y) // _POINTS_PER_TERM)
        limits = Limits(terms, degree, hermite_degree=_HERMITE_DEGREE, bounded=name in bounded)
        return fit_expansion(law, training, limits)

    pairs = {name: [fit(name, half) for half in _halves(design)[::-1]] for name in outputs}
    fits = [(outputs[name], [_exactly_known(design, each) for each in pair]) for name, pair in pairs.items()]
    weights = design.weights if design.law.is_gaussian() else design.weights_under(law)
    return {
        name: Control(errors, missed, partial(_tail_allowance, design, pairs[name]), missed < _NEARLY_EXACT)
        for name, (errors, missed) in zip(outputs, _errors(design, layout, weights, fits), strict=True)
    }


def _learned_control(design: "RedrawDesign", y: Floats, rival: float) -> Control | None:
    """From an emulator in the inputs' own values, which follows kinks and any copula, unless it misses over `rival`."""
    from sensiflow.emulators.features import labelled_inputs
    from sensiflow.emulators.fitting import QUICK, fit_emulator
    from sensiflow.emulators.runs import Runs
    from sensiflow.emulators.tree import is_stepped
    from sensiflow.estimators.emulated.known_terms import known_terms, rows_for

    experiment, size = design.experiment, len(design.law.names)
    rows = rows_for(experiment, design.samples)
    if not rows or size > _MAX_INPUTS_TO_LEARN:
        return None
    wanted = _POINTS_FOR_A_TREE if is_stepped(y[..., 0]) else _POINTS_TO_LEARN
    halves = [_training(design, y, half, design.points, wanted) for half in _halves(design)]
    counts = [len(weights) for *_, weights in halves]
    if min(counts) < _POINTS_PER_INPUT * size:
        return None
    points, outputs, weights = map(np.hstack, zip(*halves, strict=True))
    runs = Runs(points, outputs, weights, labelled_inputs(design.law))
    emulator = fit_emulator(runs, experiment.stream("learning"), QUICK, np.repeat([0, 1], counts))
    if emulator.error * emulator.scale**2 >= rival:
        return None

    reach = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)

    def predicted(half: int, points: Floats) -> Floats:
        """Beyond its runs it goes on as its mirror image, 2 g(edge) - g(2 edge - x), which keeps a straight line.

        A swerve out there would enter its sums, where no point of the design offsets it.
        """
        model, edge = emulator.models[1 + half], np.clip(points, *reach)
        values, beyond = model(edge), (edge != points).any(axis=0)
        if beyond.any():
            values[beyond] += values[beyond] - model(np.clip(2 * edge[:, beyond] - points[:, beyond], *reach))
        return emulator.centre + emulator.scale * values

    functions = [partial(predicted, half) for half in (0, 1)]
    sums = known_terms(experiment, functions, design.labels, rows)
    means = sums.mean(axis=0)
    pair = [_Known(functions[0], lambda *_: means[0]), _Known(functions[1], lambda *_: means[1])]
    noise = design.statistic(sums.mean(axis=1)).std(axis=0, ddof=1) / np.sqrt(len(sums))
    noise *= student_quantile(len(sums) - 1, experiment.bootstrap.level)
    return Control(*_errors(design, design.points, design.weights, [(y, pair)])[0], lambda _: noise)


def select_control(design: "RedrawDesign", y: Floats, polynomial: Control) -> Control:
    """The one that predicts better. Choosing by the intervals would favour those that are narrow by chance."""
    summable = design.has_plain_terms and all(index != "second" for index, _ in design.labels)
    worthwhile = summable and polynomial.test_error > _WORTH_LEARNING
    return (_learned_control(design, y, polynomial.test_error) if worthwhile else None) or polynomial
