"""Random generators that do not depend on the order in which jobs run."""

import zlib

import numpy as np


def seeded_generator(seed: int, *names: object) -> np.random.Generator:
    """Make a generator that depends only on the seed and on `names`, which say what it is for."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])
