"""Estimators: each lays out points and turns outputs into estimates. A new one is one more line here."""

from sensiflow.spec import Registry

ESTIMATORS = Registry(
    "method",
    {
        "sobol": "sensiflow.estimators.sobol:Sobol",
        "shapley": "sensiflow.estimators.shapley:Shapley",
        "delta": "sensiflow.estimators.delta:Delta",
        "factorial": "sensiflow.estimators.factorial:Factorial",
        "local": "sensiflow.estimators.local:Local",
    },
)
