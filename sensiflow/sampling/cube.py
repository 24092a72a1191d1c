"""One randomisation of a point set in the open unit cube, for the inputs of a study."""

from typing import Literal

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.sampling.sobol import scrambled_sobol

Generator = Literal["sobol", "lhs", "random", "faure", "torus"]


def _open_uniforms(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return (rng.integers(2**32, size=shape) + 0.5) * 2.0**-32


def unit_points(generator: Generator, dimension: int, count: int, rng: np.random.Generator) -> Floats:
    """Points (dimension, count), each of them uniform."""
    if generator == "sobol":
        return scrambled_sobol(dimension, count, rng)
    if generator == "random":
        return np.ascontiguousarray(_open_uniforms((count, dimension), rng).T)
    if generator == "lhs":
        strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1)
        return np.minimum((strata + _open_uniforms((dimension, count), rng)) / count, 1 - 2.0**-53)
    from sensiflow.sampling.sequences import randomised_points

    return randomised_points(generator, dimension, count, rng)
