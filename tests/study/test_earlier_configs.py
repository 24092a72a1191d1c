"""What an earlier release wrote into a run's config.yaml."""

import numpy as np

import sensiflow


def test_the_default_scheme_of_the_first_release_changes_nothing_on_a_sample(write, undrawn):
    rows = "".join(f"{a},{b},{a + 2 * b}\n" for a, b in np.random.default_rng(0).random((200, 2)))
    model = {"type": "data", "file": str(write("runs.csv", "a,b,y\n" + rows)), "outputs": ["y"]}
    earlier, today = (
        sensiflow.run({"model": model, "estimators": [{"method": "shapley", **keys}]}).indices
        for keys in ({"scheme": "auto"}, {})
    )
    assert earlier == today and len(today) == 2
