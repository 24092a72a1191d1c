"""Every random stream descends from the config's seed, keyed by purpose and block."""

import hashlib
from functools import lru_cache

import numpy as np


@lru_cache(maxsize=4096)
def _sequence(seed: int, keys: tuple[str | int, ...]) -> np.random.SeedSequence:
    words = [int.from_bytes(hashlib.sha256(str(key).encode()).digest()[:4], "little") for key in keys]
    return np.random.SeedSequence(seed, spawn_key=tuple(words))


def stream(seed: int, *keys: str | int) -> np.random.Generator:
    """An independent generator for each `keys`, such as `stream(seed, "credit", "factors", block)`."""
    return np.random.default_rng(_sequence(seed, keys))


def child_seed(seed: int, *keys: str | int) -> int:
    """An independent root seed for each `keys`."""
    return int(_sequence(seed, keys).generate_state(1, np.uint64)[0] >> np.uint64(1))
