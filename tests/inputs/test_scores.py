import numpy as np
import pytest
from scipy import stats

from tests.inputs.test_marginals import LEVELS, PEERS, marginal

CHOICE = {"dist": "choice", "options": [1, 2, 3], "weights": [1, 6, 3]}


@pytest.mark.parametrize(("data", "peer"), PEERS, ids=[data["dist"] for data, _ in PEERS])
def test_scores_of_each_family_plain_and_truncated(data, peer):
    x, scores = peer.ppf(LEVELS), stats.norm.ppf(LEVELS)
    assert marginal(data).to_score(x) == pytest.approx(scores, abs=1e-4)
    cut, inside = marginal(data | {"truncate": list(peer.ppf([0.2, 0.7]))}), peer.ppf(0.2 + LEVELS / 2)
    assert cut.to_score(inside) == pytest.approx(scores, abs=1e-6)


@pytest.mark.parametrize("data", [data for data, peer in PEERS if np.isinf(peer.support()[1])])
def test_scores_keep_their_digits_as_far_as_a_run_goes(data):
    scores = np.array([-4.0, 4.0, 6.0])
    for each in marginal(data), marginal(data | {"truncate": {"low": marginal(data).centre()}}):
        assert each.to_score(each.from_score(scores)) == pytest.approx(scores, rel=1e-6)


def test_a_discrete_value_has_the_score_of_its_middle():
    assert marginal(CHOICE).to_score(np.arange(3)) == pytest.approx(stats.norm.ppf([0.05, 0.4, 0.85]))
