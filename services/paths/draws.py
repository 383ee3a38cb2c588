"""Random numbers that are pure functions of seed, link and time."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Floats

WINDOW_S = 15.0
TICK_S = 1.0  # How long one value of jitter holds.
TICKS_PER_WINDOW = round(WINDOW_S / TICK_S)
_REASSIGNMENT_SECOND = 12  # Starlink re-assigns links at seconds 12, 27, 42 and 57.

# Level and jitter split a unit variance, so their sum keeps the source's distribution.
_JITTER_VARIANCE = 0.1
JITTER_WEIGHT = math.sqrt(_JITTER_VARIANCE)
LEVEL_WEIGHT = math.sqrt(1 - _JITTER_VARIANCE)

_MASK = 2**64 - 1
_TABLE_BITS = 14
TABLE_SHIFT = 64 - _TABLE_BITS
NORMAL_SCORES = [NormalDist().inv_cdf((i + 0.5) / 2**_TABLE_BITS) for i in range(2**_TABLE_BITS)]
SCORE_TABLE = np.array(NORMAL_SCORES)


def _mix(key: Any, counter: Any) -> Any:
    """Output number `counter` of the SplitMix64 stream `key`, whose high bits are uniform."""
    x = (key + (counter * 0x9E3779B97F4A7C15 & _MASK)) & _MASK
    x = ((x ^ x >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    return ((x ^ x >> 27) * 0x94D049BB133111EB) & _MASK


class Draws:
    """Standard normal scores: a level for each 15 s window, and jitter within it."""

    def __init__(self, seed: int, start_epoch_s: float = 0.0) -> None:
        self._seed_key = _mix(seed, 1)
        self.phase_s = (start_epoch_s - _REASSIGNMENT_SECOND) % WINDOW_S

    def key(self, *parts: Any) -> Any:
        """Parts are whole numbers, or for many keys at once, arrays of uint64."""
        key = self._seed_key
        for part in parts:
            key = _mix(key, part + 1)
        return key

    def level(self, key: int, at_s: float) -> float:
        index: int = _mix(key, int((at_s + self.phase_s) // WINDOW_S)) >> TABLE_SHIFT
        return NORMAL_SCORES[index]

    def levels(self, keys: NDArray[np.uint64], at_s: float) -> Floats:
        window = int((at_s + self.phase_s) // WINDOW_S)
        scores: Floats = SCORE_TABLE[_mix(keys, window) >> TABLE_SHIFT]
        return scores

    def jittered(self, key: int, at_s: float) -> float:
        tick = int((at_s + self.phase_s) // TICK_S)
        level: float = NORMAL_SCORES[_mix(key, tick // TICKS_PER_WINDOW) >> TABLE_SHIFT]
        jitter: float = NORMAL_SCORES[_mix(~key, tick) >> TABLE_SHIFT]
        return LEVEL_WEIGHT * level + JITTER_WEIGHT * jitter

    def end_s(self, at_s: float, period_s: float) -> float:
        """When the window or the tick of that moment ends."""
        return ((at_s + self.phase_s) // period_s + 1) * period_s - self.phase_s
