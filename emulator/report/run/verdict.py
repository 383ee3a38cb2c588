"""Which arm served users best, and whether the sample can tell it from the others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.report.run.files import Rows
from emulator.results import bootstrap

Floats = NDArray[np.float64]
Interval = tuple[float, float]
# The tables round to 0.001 ms and to a millionth of QoE, so a smaller gap is no gap.
_RESOLUTION = {"web": 1e-3, "video": 1e-6}


def fewest_samples(quantile: float) -> int:
    """With fewer, not even the sample's extremes bracket the quantile with 95% confidence."""
    return math.ceil(math.log(0.025) / math.log(max(quantile, 1 - quantile)))


class Estimate(NamedTuple):
    value: float
    replicates: Floats | None  # None if the sample is too small.
    blocks: int | None = None  # If the interval is to be widened for how few they are.

    @property
    def interval(self) -> Interval | None:
        if self.replicates is None or np.isnan(self.replicates).all():
            return None
        return bootstrap.interval(self.replicates, self.blocks)


@dataclass(frozen=True)
class Ranking:
    """Median download times in ms, or mean QoE."""

    kind: str
    estimates: dict[str, Estimate]  # Best first. An arm with nothing to measure is not here.
    blocks: int = 0
    paired: int = 0  # The requests or sessions that every arm played.
    unpaired: int = 0  # Those that only some did, in a run that was cut short.

    @property
    def best(self) -> str:
        return next(iter(self.estimates))

    def behind(self, arm: str) -> Estimate:
        """How much worse than the best it is, with the same blocks drawn for both."""
        own, best = self.estimates[arm], self.estimates[self.best]
        sign = 1 if self.kind == "web" else -1
        if own.replicates is None or best.replicates is None:
            return Estimate(abs(own.value - best.value), None)
        gaps = sign * (own.replicates - best.replicates)
        return Estimate(abs(own.value - best.value), gaps, self.blocks)

    def is_beaten(self, arm: str) -> bool:
        ends = self.behind(arm).interval
        return ends is not None and ends[0] > _RESOLUTION[self.kind]

    @property
    def leaders(self) -> list[str]:
        """The best, and those that tie with it."""
        judged = [arm for arm in self.estimates if self.behind(arm).interval is not None]
        return [arm for arm in judged if not self.is_beaten(arm)]


def rank(kind: str, tables: Mapping[str, Rows]) -> Ranking:
    if not tables:
        return Ranking(kind, {})
    key = "request" if kind == "web" else "session"
    played = [np.unique(rows[key], return_index=True) for rows in tables.values()]
    shared = reduce(lambda a, b: np.intersect1d(a, b, True), (numbers for numbers, _ in played))
    unpaired = len(np.unique(np.concatenate([numbers for numbers, _ in played]))) - len(shared)
    if not len(shared):
        return Ranking(kind, {}, unpaired=unpaired)

    # A request has one block in every arm, which is the pairing.
    if kind == "web":
        numbers, first_rows = played[0]
        slots = next(iter(tables.values()))["slot"][first_rows[np.isin(numbers, shared)]]
        block_of, blocks = bootstrap.request_blocks(shared, slots)
    else:
        block_of, blocks = bootstrap.session_blocks(np.arange(len(shared)), len(shared))

    estimates = {}
    for arm, rows in tables.items():
        kept = np.isin(rows[key], shared) & (rows["ok"] | (kind == "video"))
        block = block_of[np.searchsorted(shared, rows[key][kept])]
        if kind == "video":
            estimates[arm] = _mean(rows["qoe"][kept], block, blocks)
        elif kept.any():
            estimates[arm] = _median(rows["total_ms"][kept], block, blocks)
    order = sorted(estimates, key=lambda arm: estimates[arm].value, reverse=kind == "video")
    return Ranking(kind, {arm: estimates[arm] for arm in order}, blocks, len(shared), unpaired)


def _median(values: Floats, block: NDArray[np.int64], blocks: int) -> Estimate:
    # Values that all lie in a block or two would give an interval of next to no width.
    enough = len(np.unique(block)) >= fewest_samples(0.5)
    replicates = bootstrap.median_replicates(values, block, blocks) if enough else None
    return Estimate(float(np.median(values)), replicates, blocks)


def _mean(values: Floats, block: NDArray[np.int64], blocks: int) -> Estimate:
    enough = blocks >= bootstrap.MIN_SESSIONS
    replicates = bootstrap.mean_replicates(values, block, blocks) if enough else None
    return Estimate(float(values.mean()), replicates, blocks)
