"""`auto` against OpenTURNS's Gaussian process and sparse polynomial chaos: python -m benchmarks.auto_peers [SEEDS]

Each learns from 500 scrambled Sobol' points. OpenTURNS has no Shapley effects, so its emulators go through our sums.
They are slow to evaluate, so the model itself is summed on many points, and only the difference on few. The peer's time
is that of its fit and of its predictions on 10,000 base points, which gives Sobol indices and no intervals.
"""

import sys
import time
from math import comb

import numpy as np
import openturns as ot

from benchmarks.auto import FIRST_SEED, estimates
from benchmarks.measure import show
from benchmarks.risk_models import SETTLED_ON, evaluator, rmse
from sensiflow.estimators.emulated.integration import Integrator
from sensiflow.sampling.sobol import scrambled_sobol

RUNS, BASE_POINTS, MAX_TERMS = 500, 10_000, 500


def regression(x, y, kernel=None, tune=True):
    """Matérn 5/2 with a nugget, by maximum likelihood. The default optimiser stops after its first few steps."""
    size, search = np.shape(x)[1], ot.NLopt("LD_LBFGS")
    if kernel is None:
        kernel = ot.MaternModel([3.0] * size, [1.0], 2.5)
        kernel.setNuggetFactor(0.01)
        kernel.activateNuggetFactor(True)
    search.setMaximumCallsNumber(100)
    search.setCheckStatus(False)
    fitter = ot.GaussianProcessFitter(x, y, kernel, ot.ConstantBasisFactory(size).build())
    fitter.setOptimizationAlgorithm(search)
    fitter.setOptimizationBounds(ot.Interval([0.05] * size + [1e-8], [200.0] * size + [2.0]))
    fitter.setOptimizeParameters(tune)
    fitter.run()
    algorithm = ot.GaussianProcessRegression(fitter.getResult())
    algorithm.run()
    return algorithm.getResult()


def gaussian_process(x, y):
    return regression(x, y).getMetaModel()


def sparse_chaos(x, y):
    """By least angle regression, at the total degree with the least corrected leave-one-out error."""
    size, fits = x.getDimension(), []
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * size)
    for degree in (1, 2, 3, 4, 6, 12):
        if comb(size + degree, size) <= MAX_TERMS:
            terms = ot.FixedStrategy(basis, comb(size + degree, size))
            selection = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory())
            chaos = ot.FunctionalChaosAlgorithm(x, y, ot.Normal(size), terms, selection)
            chaos.run()
            fits.append((min(chaos.getResult().getErrorHistory()), chaos.getResult().getMetaModel()))
    return min(fits, key=lambda fit: fit[0])[1]


def standardised(model):
    """As `evaluator`, with an output of about mean 0 and variance 1, which the sums assume."""
    experiment, function = evaluator(model)
    law = experiment.law
    y = function(law.draw(scrambled_sobol(law.dimension, 2**14, np.random.default_rng(0))).values)
    return experiment, lambda points: (function(points) - y.mean()) / y.std()


def error_of_summing(model, seed):
    """What the sums alone get wrong. It is waived under a Gaussian copula, where a polynomial needs no sums."""
    experiment, function = standardised(model)
    if experiment.law.is_gaussian():
        return 0
    integrator = Integrator(experiment)
    sums = integrator.variances(integrator.mixed(function), range(2**15), f"model {seed}").mean(axis=(0, 1))
    return sums[:-1] / sums[-1] - model.truth.ravel()


def peer(model, fit, seed, runs=RUNS, rows=128, noiseless=None):
    """The errors of the emulator's indices, and the seconds. A model with noise is judged by its `noiseless` part."""
    experiment, function = standardised(model)
    law, integrator = experiment.law, Integrator(experiment)
    points = law.draw(scrambled_sobol(law.dimension, runs, np.random.default_rng(seed))).values
    centre, scale, y = points.mean(axis=1)[:, None], points.std(axis=1)[:, None], function(points)
    start = time.process_time()
    emulator = fit(ot.Sample(((points - centre) / scale).T), ot.Sample((y[:, None] - y.mean()) / y.std()))
    fitted = time.process_time()

    def both(values):
        predicted = np.ravel(emulator(ot.Sample(((values - centre) / scale).T)))
        return np.array([(noiseless or function)(values), y.mean() + y.std() * predicted])

    sums = integrator.variances(integrator.mixed(both), range(rows), f"peer {seed}").mean(axis=0)
    per_point = (time.process_time() - fitted) / (8 * rows * integrator.width)
    exact, found = sums[:, :-1] / sums[:, -1:]
    return found - exact, fitted - start + per_point * BASE_POINTS * (len(points) + 2)


def main(seeds=10):
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    for name, model in SETTLED_ON.items():
        chosen, start = range(FIRST_SEED, FIRST_SEED + seeds), time.process_time()
        own = rmse([estimates(model, RUNS, seed)[0] - model.truth.ravel() for seed in chosen])
        seconds = (time.process_time() - start) / seeds
        process, chaos = (
            [peer(model, fit, seed) for seed in chosen] for fit in (gaussian_process, sparse_chaos)
        )
        summing = np.array([error_of_summing(model, seed) for seed in chosen]).reshape(seeds, -1)
        errors = [rmse(np.array([error for error, _ in each]) + summing) for each in (process, chaos)]
        detail = f"{own:.2g} against {errors[0]:.2g} (process) and {errors[1]:.2g} (chaos)"
        show(f"{name}, RMSE over the better peer's", own / min(errors), most=1, detail=detail)
        theirs = np.mean([taken for _, taken in process])
        show(
            f"{name}, time over the process's",
            seconds / theirs,
            most=1,
            detail=f"{seconds:.1f} s against {theirs:.1f} s",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
