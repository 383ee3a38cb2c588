"""The block bootstrap. Neighbours in time meet the same sky and load, so are drawn together."""

import numpy as np

from emulator.experiment.demand import Floats, Ints

REPLICATES = 2000


def block_draws(blocks: int) -> Ints:
    """[replicate, block]: how often it is drawn. Always the same, which is what pairs methods."""
    return np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), REPLICATES)


def mean_replicates(values: Floats, block: Ints, blocks: int) -> Floats:
    """The mean of each replicate; nan where it drew no value."""
    draws = block_draws(blocks)
    with np.errstate(invalid="ignore"):
        means: Floats = (draws @ np.bincount(block, values, blocks)) / (
            draws @ np.bincount(block, minlength=blocks)
        )
    return means


def interval(replicates: Floats) -> tuple[float, float]:
    """The central 95%."""
    low, high = np.nanpercentile(replicates, [2.5, 97.5])
    return float(low), float(high)


def session_blocks(session: Ints, sessions: int) -> tuple[Ints, int]:
    """Up to 20 runs of consecutive sessions: each value's block, and how many there are."""
    blocks = min(sessions, 20)
    return session * blocks // sessions, blocks
