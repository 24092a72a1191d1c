import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from sensiflow.sampling.pseudo import Congruential, open_source


def test_the_minimal_standard_has_the_check_value_of_the_cpp_standard():
    assert round(Congruential("lcg", [1]).uniforms(10_000)[-1] * (2**31 - 1)) == 399268537


@given(st.integers(1, 30000), st.integers(0, 50))
def test_wichmann_hill_follows_algorithm_as_183(start, skip):
    x, y, z, expected = start, 2, 3, []
    for _ in range(skip + 5):
        x, y, z = 171 * x % 30269, 172 * y % 30307, 170 * z % 30323
        expected.append((x / 30269 + y / 30307 + z / 30323) % 1)
    source = Congruential("wichmann-hill", [start, 2, 3], skip)
    assert [*source.uniforms(2), *source.uniforms(3)] == pytest.approx(expected[skip:], abs=1e-15)


@pytest.mark.parametrize("name", ["mt", "lcg", "wichmann-hill", "fill"])
def test_normals_are_normal_and_the_two_streams_unrelated(name):
    first, second = (open_source(name, 0, half).normals(2, 50_001) for half in (0, 1))
    assert kstest(first.ravel(), "norm").pvalue > 0.001
    rows = np.vstack([first, second])
    assert np.abs(np.corrcoef(np.vstack([rows, rows**2])) - np.eye(8)).max() < 0.025
