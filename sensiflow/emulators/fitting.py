"""Fitting an emulator: each learner is cross-validated, and those that predict best are stacked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from sensiflow.core.arrays import Floats, Ints
from sensiflow.emulators.base import Fit, Learner, Predictor, Training
from sensiflow.emulators.ensemble import fit_ensemble, fit_small_ensemble
from sensiflow.emulators.features import HEAVY_TAILED, Features, with_radius
from sensiflow.emulators.gaussian_process import fit_gaussian_process
from sensiflow.emulators.polynomial.learner import MAX_NOISY_RUNS, fit_chaos, fit_polynomial
from sensiflow.emulators.runs import Runs
from sensiflow.emulators.tree import fit_tree
from sensiflow.inputs.law import InputLaw
from sensiflow.inputs.marginal import weighted_moments
from sensiflow.inputs.tabulated import TabulatedLaw

_LEAST_SHARE = 0.15
"""A smaller share of the stack is dropped. It costs as much to evaluate as a large one, and gains about its square."""
_ORDINARY = 4.0
"""Standard deviations, about as far as a few hundred runs reach in one of many normal inputs."""
_LEAST_WEIGHT = 0.5
"""Heuristic: it halves the error of `idle_inputs`. Among five inputs it raised that of `rare_jump` by half."""


@dataclass(frozen=True)
class Effort:
    learners: Mapping[str, Learner]
    """In the order in which they are tried."""
    folds: int
    features: Callable[[Runs], Callable[[Floats], Floats]] = Features.of
    few_inputs: float = np.inf
    """With more, the runs get their `_emphasis`."""


FULL = Effort(
    {
        "tree": fit_tree,
        "gaussian_process": fit_gaussian_process,
        "networks": fit_ensemble,
        "polynomial": fit_polynomial,
    },
    folds=6,
    few_inputs=20,
)
"""For answers. Six folds keep a fold model's error near that of the whole, and give five degrees of freedom."""
_polynomial_of_all = partial(fit_polynomial, most=MAX_NOISY_RUNS)
THOROUGH = Effort(
    {
        "tree": fit_tree,
        "gaussian_process": partial(fit_gaussian_process, pilot=_polynomial_of_all),
        "networks": partial(fit_ensemble, most=MAX_NOISY_RUNS, tries=2),
        "polynomial": _polynomial_of_all,
    },
    FULL.folds,
    with_radius,
)
"""For a table of runs. If each carries heavy noise, every further one helps; if they are few, more networks do."""
QUICK = Effort({"tree": fit_tree, "polynomial": fit_polynomial, "networks": fit_small_ensemble}, folds=2)
"""For uses that the emulator's errors cannot bias, such as a control variate."""


def chaos_only(law: InputLaw, bounded: bool = False) -> Effort:
    """A polynomial chaos on the law's marginals. If `bounded`, no function goes on beyond the runs."""
    marginals = replace(TabulatedLaw.of(law), blocks=())
    return Effort(
        {"polynomial": partial(fit_chaos, marginals, bounded)}, FULL.folds, lambda _: marginals.latent_of
    )


@dataclass(frozen=True, eq=False)
class Emulator:
    """What was learned of one output, which it holds standardised: as (y - centre) / scale.

    The predictors are those of `Fit`, but take the inputs' own values (d, m).
    """

    runs: Runs
    """Those of positive weight, in an order of the emulator's own."""
    rows: Ints
    """Where each of those stood among the runs that were given."""
    fold: Ints
    centre: float
    scale: float
    models: Sequence[Predictor]
    with_folds: Predictor
    low_fidelity: Predictor
    held_out: Floats
    shares: Mapping[str, float]
    """Each learner's share of the stack."""
    limits: tuple[float, float]
    """The output's floor and cap, beyond which no prediction goes."""
    noise_bound: float
    """The most variance that replicated runs allow the model's own noise."""

    def __call__(self, values: Floats) -> Floats:
        """Predictions (m,) in the output's own unit."""
        return self.centre + self.scale * self.models[0](values)

    @property
    def error(self) -> float:
        """The cross-validated mean squared error, as a share of the output's variance."""
        return float(np.average((self.runs.y - self.held_out) ** 2, weights=self.runs.weights))


def _stacking_shares(residuals: Floats) -> Floats:
    """The shares (k,), none negative and 1 in all, that leave least of the residuals (k, n) (Breiman, 1996)."""
    scaled = residuals / (np.linalg.norm(residuals, axis=1).min() + np.finfo(float).tiny)
    shares = nnls(np.vstack([scaled.T, np.ones(len(scaled))]), np.append(np.zeros(scaled.shape[1]), 1))[0]
    shares *= shares > _LEAST_SHARE * shares.sum()
    return shares / shares.sum()


def _standardised(runs: Runs) -> tuple[Runs, float, float]:
    centre, scale = weighted_moments(runs.y, runs.weights)
    scale = scale or 1.0
    return replace(runs, y=(runs.y - centre) / scale, weights=runs.relative_weights), centre, scale


def _emphasis(x: Floats, runs: Runs) -> Floats:
    """Weights (n,) of mean 1 for training, from features (p, n).

    Among many inputs a widened run has next to no probability. Unless it lies far out, it teaches all the same.
    """
    farthest = np.abs([*x, runs.y]).max(axis=0).clip(max=HEAVY_TAILED)
    weights = np.maximum(runs.weights, _LEAST_WEIGHT / (1 + (farthest / _ORDINARY) ** 8))
    return weights / weights.mean()


def fit_emulator(
    runs: Runs, rng: np.random.Generator, effort: Effort = FULL, fold: Ints | None = None
) -> Emulator:
    """The same runs in any order give the same emulator.

    `fold` (n,) numbers the folds from 0, for runs that must be held out together.
    """
    rows = np.lexsort([runs.weights, runs.y, *runs.values[::-1]])
    noise_bound, rows = runs[rows].noise_bound(), rng.permutation(rows[runs.weights[rows] > 0])
    runs, centre, scale = _standardised(runs[rows])
    fold = np.arange(len(rows)) % effort.folds if fold is None else fold[rows]
    features = effort.features(runs)
    x = features(runs.values)
    weights = _emphasis(x, runs) if len(runs.values) > effort.few_inputs else runs.weights
    data = Training(x, runs.y, weights, fold, runs.limits())
    fits: dict[str, Fit] = {}
    losses: dict[str, Floats] = {}
    for kind, learner in effort.learners.items():
        if fit := learner(data, min(losses.values(), key=np.sum, default=None), rng):
            fits[kind], losses[kind] = fit, data.losses(fit.held_out)
    held_out = np.clip([fit.held_out for fit in fits.values()], *data.limits)
    shares = _stacking_shares((runs.y - held_out) * np.sqrt(runs.weights))
    used = {kind: float(share) for kind, share in zip(fits, shares, strict=True) if share}

    def stack(part: Callable[[Fit], Predictor], shares: Mapping[str, float] = used) -> Predictor:
        parts = [(share, part(fits[kind])) for kind, share in shares.items()]

        def function(values: Floats) -> Floats:
            x = features(values)
            return np.sum([share * np.clip(each(x), *data.limits) for share, each in parts], axis=0)

        return Predictor(function, sum(each.cost for _, each in parts))

    models = [stack(lambda fit, k=k: fit.models[k]) for k in range(1 + len(data.folds))]  # type: ignore[misc]
    # A sum over the cheap model and its correction take the square of this in work, for a given accuracy (Giles, 2008).
    cheap = min(
        fits, key=lambda k: fits[k].low_fidelity.cost ** 0.5 + 2 * (losses[k].mean() * models[0].cost) ** 0.5
    )
    return Emulator(
        runs,
        rows,
        fold,
        centre,
        scale,
        models,
        stack(lambda fit: fit.with_folds),
        stack(lambda fit: fit.low_fidelity, {cheap: 1.0}),
        shares @ held_out,
        used,
        data.limits,
        noise_bound / scale**2,
    )
