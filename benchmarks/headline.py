"""The README's table: python -m benchmarks.headline [WORKERS]

Every model, fund and book is drawn from a number below, which was fixed before any result was seen. Nothing may be
tuned on them: whoever does so must move on to new numbers. Errors repeat exactly, and times are ratios of CPU time.
The table goes to the standard output, and each model's figures to the standard error.

A peer gets the benefit of every doubt. Its best method is chosen for each model with the truth in hand. OpenTURNS is
told the share of the noise, and neither its emulators nor AK-MCS are charged for the error of summing them.
A breach's true probability is itself known only to about 1% of it, which counts against sensiflow alone.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openturns as ot
from creditriskengine.portfolio import copula
from SALib.analyze import hdmr, rbd_fast
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from threadpoolctl import threadpool_limits

import sensiflow
from benchmarks import alm_accuracy, alm_funds
from benchmarks.auto_peers import gaussian_process, peer, sparse_chaos
from benchmarks.breach import ak_mcs
from benchmarks.breach_problems import Problem
from benchmarks.generated_models import FAMILIES, generated
from benchmarks.measure import timed
from benchmarks.risk_models import evaluator, rmse
from sensiflow.models.base import Context
from sensiflow.models.credit.model import CreditModel
from sensiflow.sampling.sobol import scrambled_sobol

MODELS, BREACHES, FUNDS = range(5004, 5028), range(6000, 6018), range(7000, 7008)
BOOKS = {8000: 100, 8001: 300, 8002: 1000, 8003: 3000, 8004: 10_000}
"""With their numbers of loans."""
RUNS, BREACH_RUNS, SEEDS, FUND_SEEDS, CREDIT_SCENARIOS = 300, 200, 3, 40, 100_000


def auto(model, seed, **keys):
    return sensiflow.run(model.config | {"estimators": [{"method": "auto", **keys}]}, seed=seed, workers=1)


def held(truth, low, high):
    """Whether each interval holds its share. Idle inputs, whose intervals could hardly miss, are left out."""
    return ((low <= truth) & (truth <= high))[..., truth[1] > 0].ravel()


def salib(model, seed):
    """The least error in first-order shares among three methods; what Sobol's intervals hold, and their margin."""
    experiment, function = evaluator(model)
    law, truth = experiment.law, model.truth[:2]
    size = len(law.names)
    problem = {"num_vars": size, "names": law.names, "bounds": [[0, 1]] * size}
    x = law.draw(scrambled_sobol(size, RUNS, np.random.default_rng(seed))).values
    y = function(x)
    found = [
        rbd_fast.analyze(problem, x.T, y, num_resamples=2, seed=seed)["S1"],
        *(hdmr.analyze(problem, x.T, y, maxorder=order, K=1, seed=seed)["Sa"][:size] for order in (1, 2)),
    ]
    covered, margin = [], np.nan
    if "dependence" not in model.config:
        base = 2 ** int(np.ceil(np.log2(RUNS / (size + 2))))  # rounded up, to a balanced design
        design = salib_design.sample(problem, base, calc_second_order=False, seed=seed)
        sobol = salib_analysis.analyze(
            problem, function(law.draw(design.T).values), calc_second_order=False, seed=seed
        )
        value, margins = (np.array([sobol[f"S1{end}"], sobol[f"ST{end}"]]) for end in ("", "_conf"))
        found.append(value[0])
        covered, margin = held(truth, value - margins, value + margins), margins[:, truth[1] > 0].mean()
    return {
        "salib": np.nanmin([rmse(each - truth[0]) for each in found]),
        "salib_held": np.sum(covered),
        "salib_intervals": len(covered),
        "salib_margin": margin,
    }


def drivers(number):
    model = generated(number)
    truth, (mean, sd) = model.truth, model.figures[:2]
    seconds, studies = timed(lambda: [auto(model, number * SEEDS + k, budget=RUNS) for k in range(SEEDS)])
    whole = [each.indices for each in studies if len(each.indices) == truth.size]
    value, low, high = (
        np.reshape([[getattr(row, end) for row in rows] for rows in whole], (-1, *truth.shape))
        for end in ("value", "low", "high")
    )
    process, chaos = (
        peer(model, fit, number, RUNS, 512, lambda x: (model.exact(x) - mean) / sd)
        for fit in (gaussian_process, sparse_chaos)
    )
    covered = held(truth, low, high)
    return {
        "error": rmse(value - truth) if whole else np.inf,
        "first": rmse((value - truth)[:, 0]) if whole else np.inf,
        "withheld": SEEDS - len(whole),
        "held": covered.sum(),
        "intervals": covered.size,
        "margin": np.mean((high - low)[..., truth[1] > 0]) / 2,
        "openturns": min(rmse(process[0]), rmse(chaos[0])) * truth[2].sum(),
        "time": seconds / SEEDS / min(process, chaos, key=lambda each: rmse(each[0]))[1],
    } | salib(model, number)


def breach(number):
    """The threshold is the model's 99.5% quantile."""
    model = generated(number)
    sd, threshold = model.figures[1], model.figures[-1]
    inputs, matrix = model.config["inputs"], np.eye(model.truth.shape[1])
    for first, second, correlation in model.config.get("dependence", {}).get("correlations", []):
        i, j = map(list(inputs).index, (first, second))
        matrix[i, j] = matrix[j, i] = correlation
    problem = Problem(lambda *x: (threshold - model.exact(x)) / sd, list(inputs.values()), matrix)
    noise = np.sqrt(1 - model.truth[2].sum()) if FAMILIES[number % len(FAMILIES)] == "noise" else 0
    found = auto(model, number, budget=BREACH_RUNS, breach={"output": "y", "above": threshold})
    row = found.metric("auto.y.breach")
    return {
        "error": abs(row.value / 0.005 - 1),
        "held": row.low <= 0.005 <= row.high,
        "ak_mcs": abs(ak_mcs(problem, BREACH_RUNS, number, noise)),
    }


def fund(number):
    with tempfile.TemporaryDirectory() as folder:
        model = alm_funds.drawn(Path(folder), number)
        runs = [
            model.evaluate({}, ["vif", "vif_cv"], Context(number * FUND_SEEDS + k)) for k in range(FUND_SEEDS)
        ]
        spread = alm_accuracy.antithetic_spread(model, 20_000)
        usual, _, first, _ = alm_accuracy.seconds(model, 2)
    plain, gain = (spread / np.std([run[name] for run in runs], ddof=1) for name in ("vif", "vif_cv"))
    return {"plain": plain, "gain": gain, "time": first / usual, "equal_time": gain * np.sqrt(usual / first)}


def book(number):
    """One factor and one correlation, as the peer's quickest simulation takes. It runs in parts that stay small."""
    rng, loans = np.random.default_rng([2026, number]), BOOKS[number]
    pd = np.minimum(10 ** rng.uniform(-3, -1.7) * rng.lognormal(0, 1.2, loans), 0.5)
    lgd, ead, rho = rng.beta(4, 6, loans), rng.lognormal(0, rng.uniform(1, 2), loans), rng.uniform(0.1, 0.3)
    parts = loans // 20

    def theirs():
        each = (pd, lgd, ead, rho, CREDIT_SCENARIOS // parts)
        losses = np.concatenate([copula.simulate_single_factor(*each, seed=k) for k in range(parts)])
        return [copula.credit_var(losses, 0.99), copula.expected_shortfall(losses, 0.99)]

    with tempfile.TemporaryDirectory() as folder:
        path, columns = Path(folder, "book.csv"), np.transpose([pd, lgd, ead, np.full(loans, rho)])
        np.savetxt(path, columns, delimiter=",", header="pd,lgd,ead,asset_correlation", comments="")
        keys = {"engine": "simulation", "scenarios": CREDIT_SCENARIOS, "portfolio": {"file": path}}
        model, names = CreditModel.model_validate(keys), ["loss_q99", "loss_es99"]
        model.run(Context())  # reads the file, and imports what is needed
        seconds, ours = timed(lambda: model.evaluate({}, names, Context(number)))
        whole, _ = timed(lambda: model.run(Context(number)))
    peer_seconds, figures = timed(theirs)
    return {
        "speed": peer_seconds / seconds,
        "whole": peer_seconds / whole,
        "gap": max(abs(ours[name] / figure - 1) for name, figure in zip(names, figures, strict=True)),
    }


def measured(job, number):
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        seconds, found = timed(lambda: job(number))
    figures = ", ".join(f"{name} {value:.3g}" for name, value in found.items())
    print(f"{job.__name__} {number}, {seconds:.0f} s: {figures}", file=sys.stderr, flush=True)
    return found


def two(value):
    """Two significant digits."""
    return np.format_float_positional(value, 2, fractional=False, unique=False, trim="k").rstrip(".")


def table(shares, breaches, funds, books):
    def points(errors, summary=np.median):
        return f"{two(100 * summary(errors))} points"

    def wins(ours, theirs):
        return f"closer on {np.sum(theirs < ours)} of {len(ours)} models"

    error, first, times = shares["error"], shares["first"], shares["time"]
    withheld = f"; {shares['withheld'].sum()} studies gave no shares" * bool(shares["withheld"].any())
    rows = [
        ("Job", "sensiflow", "The alternative", "Where sensiflow loses"),
        ("---",) * 4,
        (
            f"Find each input's share of the variance, from {RUNS} runs",
            f"Off by {points(error)}",
            f"OpenTURNS's best emulator: {points(shares['openturns'])}",
            f"OpenTURNS is {wins(error, shares['openturns'])}, and up to {two(times.max())} times as fast. "
            f"Our worst is {points(error, np.max)}{withheld}.",
        ),
        (
            "The same, for each input's effect alone",
            f"Off by {points(first)}",
            f"SALib's best method: {points(shares['salib'])}",
            f"SALib is {wins(first, shares['salib'])}.",
        ),
        (
            "Give those shares 95% intervals",
            f"{shares['held'].sum() / shares['intervals'].sum():.0%} hold the truth, "
            f"at ±{points(shares['margin'], np.nanmedian)}",
            f"SALib: {shares['salib_held'].sum() / shares['salib_intervals'].sum():.0%}, "
            f"at ±{points(shares['salib_margin'], np.nanmedian)}",
            f"Only {np.nanmin(shares['held'] / shares['intervals']):.0%} hold on the worst model.",
        ),
        (
            f"Find the probability of a 1-in-200 breach, from {BREACH_RUNS} runs",
            f"Off by {np.median(breaches['error']):.1%} of it",
            f"AK-MCS on OpenTURNS: {np.median(breaches['ak_mcs']):.1%}",
            f"AK-MCS is {wins(breaches['error'], breaches['ak_mcs'])}. Our worst is {breaches['error'].max():.0%}, "
            f"and {breaches['held'].sum()} of our {len(BREACHES)} intervals hold.",
        ),
        (
            "Value a life fund in 1,000 scenarios",
            f"{two(np.median(funds['gain']))} times less noise with `vif_cv`, "
            f"{two(np.median(funds['plain']))} without",
            "The usual random numbers, in antithetic pairs",
            f"A first `vif_cv` takes {two(np.median(funds['time']))} times as long. At equal time, the worst of "
            f"{len(FUNDS)} funds gains {two(funds['equal_time'].min())} times.",
        ),
        (
            "Simulate a loan book's 99% loss",
            f"{two(books['speed'].min())} to {two(books['speed'].max())} times as fast, "
            f"on {min(BOOKS.values())} to {max(BOOKS.values()):,} loans",
            f"creditriskengine, whose figures agree within {books['gap'].max():.1%}",
            f"With our intervals and contributions, the worst book is {two(books['whole'].min())} times as fast.",
        ),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(workers=2):
    jobs = {drivers: MODELS, breach: BREACHES, fund: FUNDS, book: BOOKS}
    with ProcessPoolExecutor(workers) as pool:
        started = [
            [pool.submit(measured, job, number) for number in numbers] for job, numbers in jobs.items()
        ]
        found = [[task.result() for task in tasks] for tasks in started]
    print(table(*({name: np.array([row[name] for row in rows]) for name in rows[0]} for rows in found)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
