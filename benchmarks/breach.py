"""The probability and the indices of a breach, beside OpenTURNS: python -m benchmarks.breach [SEEDS [PEER_SEEDS]]

AK-MCS takes 20 plain runs, and then those of least U among 100,000 points, five at a time, on OpenTURNS's Gaussian
process. Its probability is summed on those points, and set against the function's own on them. Subset sampling is
run with 10,000 points to a level, and its runs are scaled to our error by the inverse square law.
"""

import sys
import time

import numpy as np
import openturns as ot
from scipy.special import ndtr

import sensiflow
from benchmarks.auto import FIRST_SEED
from benchmarks.auto_peers import regression
from benchmarks.breach_problems import PROBLEMS
from benchmarks.measure import show, time_and_memory
from benchmarks.risk_models import rmse

BREACH = {"output": "y", "below": 0}


def ours(problem, budget, seed, **keys):
    start, estimator = time.process_time(), {"method": "auto", "budget": budget, "breach": BREACH} | keys
    results = sensiflow.run(problem.config | {"estimators": [estimator]}, seed=FIRST_SEED + seed, workers=1)
    return results, time.process_time() - start


def probabilities(problem, budget, seeds):
    """(seeds, 3): the estimate and its bounds, over the truth."""
    rows = [ours(problem, budget, seed)[0].metric("auto.y.breach") for seed in range(seeds)]
    return np.array([(row.value, row.low, row.high) for row in rows]) / problem.probability


def ak_mcs(problem, budget, seed, noise=0.0):
    """The relative error. With normal `noise` on the runs, the process's nugget gives each point its chance."""
    rng, chosen, kernel = np.random.default_rng(seed), list(range(20)), None
    pool = rng.normal(size=(100_000, len(problem.inputs)))
    exact, points = problem.at_independent(pool.T), ot.Sample(pool)
    y = exact + noise * rng.normal(size=len(pool))
    while True:
        result = regression(pool[chosen], y[chosen, None], kernel, tune=len(chosen) % 60 == 20)
        kernel, mean = result.getCovarianceModel(), np.ravel(result.getMetaModel()(points))
        if len(chosen) >= budget:
            if noise:
                fitted = kernel.getAmplitude()[0] * np.sqrt(kernel.getNuggetFactor())
                return ndtr(-mean / fitted).sum() / ndtr(-exact / noise).sum() - 1
            return np.sum(mean < 0) / np.sum(y < 0) - 1
        # The variance is costly, so it is taken at the points nearest the threshold and at those farthest out.
        near = np.setdiff1d(
            [np.argsort(np.abs(mean))[:1000], np.argsort((pool**2).sum(axis=1))[-1000:]], chosen
        )
        variance = ot.GaussianProcessConditionalCovariance(result).getConditionalMarginalVariance(pool[near])
        chosen += near[np.argsort(mean[near] ** 2 / np.maximum(np.ravel(variance), 1e-300))[:5]].tolist()


def subset_runs(problem, error):
    size = len(problem.inputs)
    model = ot.PythonFunction(size, 1, func_sample=lambda u: problem.at_independent(np.array(u).T)[:, None])
    output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(size)))
    sampling = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), 0))
    sampling.setBlockSize(1000)
    sampling.setMaximumOuterSampling(10)
    sampling.run()
    return (
        10_000 * sampling.getStepsNumber() * (sampling.getResult().getCoefficientOfVariation() / error) ** 2
    )


def main(seeds=10, peer_seeds=3):
    ot.Log.Show(ot.Log.NONE)
    found, few, errors, times, peer = [], [], [], [], []
    for name, problem in PROBLEMS.items():
        found.append(probabilities(problem, 200, seeds))
        few.append(probabilities(problem, 100, seeds)[:, 0] - 1)
        results, seconds = ours(problem, 300, 0)
        errors.append(rmse([row.value for row in results.indices if "breach" in row.index] - problem.indices))
        times.append(seconds / ours(problem, 300, 0, breach=None)[1])
        own = rmse(found[-1][:, 0] - 1)
        text = f"{name:14} p {problem.probability:.3%}: RMSE {own:.1%} from 200 runs, {rmse(few[-1]):.1%} from 100"
        text += f"; indices {errors[-1]:.3f}; time {times[-1]:.1f}"
        if peer_seeds:
            peer.append([ak_mcs(problem, 200, seed) for seed in range(peer_seeds)])
            text += f"; AK-MCS {rmse(peer[-1]):.1%}; subset sampling {subset_runs(problem, own):,.0f} runs"
        print(text, flush=True)
    value, low, high = np.vstack(found).T
    show("within 5% from 200 runs", np.mean(np.abs(value - 1) < 0.05), least=0.9)
    show("coverage", np.mean((low <= 1) & (high >= 1)), least=0.9)
    show("within 2% from 100 runs", np.mean(np.abs(few) < 0.02), detail="the goal is 0.9")
    if peer_seeds:
        show("AK-MCS within 5% from 200 runs", np.mean(np.abs(peer) < 0.05))
    show("largest RMSE of the indices from 300 runs", max(errors), most=0.02)
    show("largest time over a study without a breach", max(times), most=4)
    setup = "from benchmarks.breach import PROBLEMS, ours"  # OpenTURNS's libraries count too
    show("20 inputs, peak MB", time_and_memory(setup, "ours(PROBLEMS['sum, 20'], 300, 0)")[1], most=1000)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
