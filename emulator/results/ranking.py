"""Which strategy served users best, and whether the sample can tell it from the others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.results import bootstrap
from placement.arrays import Floats, Ints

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
    estimates: dict[str, Estimate]  # Best first. A strategy with nothing to measure is not here.
    blocks: int = 0
    paired: int = 0  # The requests or sessions that every strategy played.
    unpaired: int = 0  # Those that only some did, in a run that was cut short.

    @property
    def best(self) -> str:
        return next(iter(self.estimates))

    def behind(self, strategy: str) -> Estimate:
        """How much worse than the best it is, with the same blocks drawn for both."""
        own, best = self.estimates[strategy], self.estimates[self.best]
        sign = 1 if self.kind == "web" else -1
        if own.replicates is None or best.replicates is None:
            return Estimate(abs(own.value - best.value), None)
        gaps = sign * (own.replicates - best.replicates)
        return Estimate(abs(own.value - best.value), gaps, self.blocks)

    def is_beaten(self, strategy: str) -> bool:
        ends = self.behind(strategy).interval
        return ends is not None and ends[0] > _RESOLUTION[self.kind]

    @property
    def leaders(self) -> list[str]:
        """The best, and those that tie with it."""
        judged = [
            strategy for strategy in self.estimates if self.behind(strategy).interval is not None
        ]
        return [strategy for strategy in judged if not self.is_beaten(strategy)]


def rank(kind: str, tables: Mapping[str, pl.DataFrame]) -> Ranking:
    if not tables:
        return Ranking(kind, {})
    key, value = ("request", "total_ms") if kind == "web" else ("session", "qoe")
    played = pl.concat(rows.select(key).unique() for rows in tables.values()).group_by(key).len()
    shared = played.filter(pl.col("len") == len(tables))[key].sort()
    unpaired = len(played) - len(shared)
    if not len(shared):
        return Ranking(kind, {}, unpaired=unpaired)

    # A request has one block under every strategy, which is the pairing.
    paired = {
        name: rows.filter(pl.col(key).is_in(shared.implode())) for name, rows in tables.items()
    }
    if kind == "web":
        slots = next(iter(paired.values())).sort(key)["slot"]
        block_of, blocks = bootstrap.request_blocks(shared.to_numpy(), slots.to_numpy())
    else:
        block_of, blocks = bootstrap.session_blocks(np.arange(len(shared)), len(shared))

    estimates = {}
    for name, rows in paired.items():
        if len(kept := rows.filter("ok") if kind == "web" else rows):
            block = block_of[shared.search_sorted(kept[key]).to_numpy()]
            estimates[name] = (_median if kind == "web" else _mean)(
                kept[value].to_numpy(), block, blocks
            )
    order = sorted(estimates, key=lambda name: estimates[name].value, reverse=kind == "video")
    return Ranking(kind, {name: estimates[name] for name in order}, blocks, len(shared), unpaired)


def _median(values: Floats, block: Ints, blocks: int) -> Estimate:
    # Values that all lie in a block or two would give an interval of next to no width.
    enough = len(np.unique(block)) >= fewest_samples(0.5)
    replicates = bootstrap.median_replicates(values, block, blocks) if enough else None
    return Estimate(float(np.median(values)), replicates, blocks)


def _mean(values: Floats, block: Ints, blocks: int) -> Estimate:
    enough = blocks >= bootstrap.MIN_SESSIONS
    replicates = bootstrap.mean_replicates(values, block, blocks) if enough else None
    return Estimate(float(values.mean()), replicates, blocks)
