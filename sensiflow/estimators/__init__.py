"""Estimators: each lays out points and turns outputs into estimates. A new one is one more line here."""

from sensiflow.spec import Registry

ESTIMATORS = Registry(
    "method",
    {
        "sobol": "sensiflow.estimators.sobol:Sobol",
        "shapley": "sensiflow.estimators.shapley:Shapley",
        "delta": "sensiflow.estimators.delta:Delta",
        "salib": "sensiflow.estimators.saltelli:Salib",
        "factorial": "sensiflow.estimators.factorial:Factorial",
        "local": "sensiflow.estimators.local:Local",
        "morris": "sensiflow.estimators.morris:Morris",
        "dgsm": "sensiflow.estimators.dgsm:Dgsm",
        "surrogate": "sensiflow.estimators.surrogate:Surrogate",
        "tail": "sensiflow.estimators.tail:Tail",
        "rbd-fast": "sensiflow.estimators.rbd_fast:RbdFast",
        "borgonovo": "sensiflow.estimators.borgonovo:Borgonovo",
        "pawn": "sensiflow.estimators.pawn:Pawn",
        "hsic": "sensiflow.estimators.hsic:Hsic",
    },
)
