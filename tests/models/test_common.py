"""What the study relies on, checked for every registered model. A new model needs an entry in `EXAMPLES`."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import sensiflow
from sensiflow.core.spec import located
from sensiflow.core.spec_errors import validate
from sensiflow.models import MODELS, abilities
from sensiflow.models.base import Context
from sensiflow.study.run import load

MARKET = {
    "economies": {
        "EUR": {
            "curve": {"flat": 0.02},
            "nominal": {"a": 0.5, "sigma": 0.01, "b": 0.05, "eta": 0.005, "rho": -0.5},
            "equity": {"vol": 0.2},
        }
    }
}
SMALL = {"inputs": None, "estimators": None, "outputs": None, "checks": None}
# A shipped config and the changes that make it small.
EXAMPLES = {
    "scr": ("scr_independent", {}),
    "credit": (
        "credit_low_rated",
        SMALL | {"model.portfolio.obligors": 20, "model.engine": "simulation", "model.scenarios": 2048},
    ),
    "esg": ("esg_three_currencies", SMALL | {"model.scenarios": 32, "model.horizon": 2}),
    "alm": ("alm_valuation", SMALL | {"model.scenarios": 16, "model.horizon": 3}),
    "solvency": ("solvency_ratio", SMALL | {"model.scenarios": 8, "model.horizon": 2, "model.error_sets": 2}),
    "formula": ("ishigami", {}),
    "workbook": ("workbook_reserve", {}),
    "python": ("python_function", {}),
    "command": ("command_program", {}),
    "offline": ("offline_design", {}),
    "data": ("data_sample", {}),
}
CONTEXT = Context(seed=3, detail=False)


@pytest.fixture(scope="module", params=MODELS.entries)
def study(request, configs, tmp_path_factory):
    if request.param == "scenario_file":
        out = tmp_path_factory.mktemp("scenarios") / "run"
        model = {"type": "esg", "scenarios": 32, "horizon": 2, "market": MARKET, "export": {}}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sensiflow.report.figures.draw", lambda chart: "<svg></svg>")
            sensiflow.run({"model": model}, out=out, workers=1)
        model = {"type": "scenario_file", "file": out / "scenarios.csv", "curves": {"EUR": {"flat": 0.02}}}
        return load({"model": model}, {})
    name, changes = EXAMPLES[request.param]
    loaded = load(configs / f"{name}.yaml", changes)
    assert loaded.spec.model["type"] == request.param
    return loaded


def test_a_model_survives_its_dump_and_refuses_unknown_keys(study):
    model = study.bound.model
    with located(study.bound.location):
        assert validate(type(model), model.model_dump()).model_dump() == model.model_dump()
        with pytest.raises(sensiflow.InputError, match="unknown key"):
            validate(type(model), model.model_dump() | {"no_such_key": 1})


def test_the_headline_is_among_distinct_figures(study):
    with located(study.bound.location):
        figures, headline = study.bound.model.figures(), study.bound.model.headline()
    assert len(set(figures)) == len(figures) and set(headline) <= set(figures)


def test_figures_depend_on_the_parameters_and_the_seed_alone(study):
    bound, model, outputs = study.bound, study.bound.model, study.outputs
    with located(bound.location):
        if isinstance(model, abilities.External):
            with pytest.raises(sensiflow.InputError):
                model.evaluate({}, outputs, CONTEXT)
            return
        reported = {
            row.name: row.value for row in model.run(replace(CONTEXT, detail=True, threads=2)).metrics
        }
    base = bound.base[:, None]
    on_a_worker = pickle.loads(pickle.dumps(bound))
    values = on_a_worker.evaluate(base, outputs, replace(CONTEXT, intervals=False))[:, 0]
    assert all(map(math.isfinite, values))
    assert values == pytest.approx([reported[name] for name in outputs], rel=1e-9)
    other_seed = bound.evaluate(base, outputs, replace(CONTEXT, seed=4))[:, 0]
    assert (other_seed != values).any() == bound.is_stochastic
    if bound.links:
        points = np.array([link.marginal.quantile(np.array([0.3, 0.8])) for link in bound.links])
        together = bound.evaluate(points, outputs, CONTEXT)
        assert together[:, 1:] == pytest.approx(bound.evaluate(points[:, 1:], outputs, CONTEXT), rel=1e-12)


@pytest.mark.parametrize("name", MODELS.entries)
def test_a_model_declares_the_ability_of_each_hook_that_it_has(name):
    """The study would pass over a hook whose ability is not among the bases."""
    model = MODELS.load(name)
    for ability in vars(abilities).values():
        if isinstance(ability, type) and ability.__module__ == abilities.__name__:
            hooks = [hook for hook in vars(ability) if not hook.startswith("_") and hasattr(model, hook)]
            assert issubclass(model, ability) or not hooks
