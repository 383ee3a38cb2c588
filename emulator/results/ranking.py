"""Ranks strategies by the service that users got, and says which differences are certain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.progress import Advance
from emulator.results import bootstrap
from placement.arrays import Floats, Ints
from placement.budget import in_threads

Interval = tuple[float, float]
# The tables round to 0.001 ms and to a millionth of QoE, so a smaller gap is no gap.
_RESOLUTION = {"web": 1e-3, "page": 1e-3, "video": 1e-6}
# Stands for a failure's time: slower than any success, and unlike inf, fit for arithmetic.
FAILED_MS = 1e18


def is_failure(time_ms: float) -> bool:
    """Whether a percentile in ms, or a gap between two, was reached by failed requests."""
    return abs(time_ms) > 1e10


def fewest_samples(quantile: float) -> int:
    """The smallest sample that gives this quantile a 95% confidence interval.

    With fewer values, not even the smallest and the largest bracket it with that confidence.
    """
    return math.ceil(math.log(0.025) / math.log(max(quantile, 1 - quantile)))


class Estimate(NamedTuple):
    """A statistic of a sample, with its value in each bootstrap replicate."""

    value: float
    replicates: Floats | None  # None if the sample is too small.
    blocks: int | None = None  # If the interval is to be widened for how few they are.

    @property
    def interval(self) -> Interval | None:
        """The 95% confidence interval, or None if the sample is too small for one."""
        if self.replicates is None or np.isnan(self.replicates).all():
            return None
        return bootstrap.interval(self.replicates, self.blocks)


@dataclass(frozen=True)
class Ranking:
    """Strategies in order of median download time in ms, or for video of mean QoE.

    A failed request counts as slower than any success.
    """

    kind: str
    estimates: dict[str, Estimate]  # Best first.
    blocks: int = 0
    paired: int = 0  # The requests or sessions that every strategy played.
    unpaired: int = 0  # Those that only some did, in a run that was cut short.

    @property
    def best(self) -> str:
        """The name of the strategy with the best estimate."""
        return next(iter(self.estimates))

    def behind(self, strategy: str, rival: str | None = None) -> Estimate:
        """Estimate how much worse a strategy is than a rival, which by default is the best one."""
        judged, other = self.estimates[strategy], self.estimates[rival or self.best]
        sign = -1 if self.kind == "video" else 1
        gap = sign * (judged.value - other.value) + 0.0
        if judged.replicates is None or other.replicates is None:
            return Estimate(gap, None)
        return Estimate(gap, sign * (judged.replicates - other.replicates), self.blocks)

    def is_beaten(self, strategy: str, rival: str | None = None) -> bool:
        """Whether a strategy is worse than a rival, by default the best, with 95% confidence."""
        ends = self.behind(strategy, rival).interval
        return ends is not None and ends[0] > _RESOLUTION[self.kind]

    @property
    def leaders(self) -> list[str]:
        """The names of the best strategy and of those that are not certainly worse."""
        judged = [name for name in self.estimates if self.behind(name).interval is not None]
        return [name for name in judged if not self.is_beaten(name)]


def rank(
    kind: str, tables: Mapping[str, pl.DataFrame], advance: Advance = lambda done: None
) -> Ranking:
    """Estimate each strategy's median time or mean QoE from its table, and put the best first.

    `kind` is the workload's. The column `session` numbers video sessions, and `request` downloads
    or page loads. Only those that every table has are compared.
    """
    if not tables:
        return Ranking(kind, {})
    is_video = kind == "video"
    key = "session" if is_video else "request"
    paired, shared, unpaired = _paired(tables, key)
    if not len(shared):
        return Ranking(kind, {}, unpaired=unpaired)

    # A request has one block under every strategy, which is the pairing.
    if not is_video:
        block, blocks = bootstrap.request_blocks(next(iter(paired.values()))["slot"].to_numpy())
    else:
        block, blocks = bootstrap.session_blocks(np.arange(len(shared)), len(shared))

    def estimate(rows: pl.DataFrame) -> Estimate:
        """Estimate one strategy's mean QoE or median time."""
        if is_video:
            row_blocks = block[shared.search_sorted(rows[key]).to_numpy()]
            return _mean(rows["qoe"].to_numpy(), row_blocks, blocks)
        times_ms = np.where(rows["ok"].to_numpy(), rows["total_ms"].to_numpy(), FAILED_MS)
        return _median(times_ms, block, blocks)

    estimates = {}
    for name, found in zip(paired, in_threads(estimate, paired.values(), 2), strict=True):
        estimates[name] = found
        advance(1)
    sign = -1 if is_video else 1
    order = sorted(estimates, key=lambda n: (sign * estimates[n].value, -paired[n]["ok"].sum()))
    return Ranking(kind, {name: estimates[name] for name in order}, blocks, len(shared), unpaired)


def _paired(
    tables: Mapping[str, pl.DataFrame], key: str
) -> tuple[Mapping[str, pl.DataFrame], pl.Series, int]:
    """Keep only the requests or sessions that every strategy played, sorted by the column `key`.

    Returns those tables, the distinct keys that they share, and how many keys were left out.
    """
    first = next(iter(tables.values()))[key]
    is_rising = (first[1:] > first[:-1]).all() if len(first) else False
    if is_rising and all(rows[key].equals(first) for rows in tables.values()):
        return tables, first, 0
    played = pl.concat(rows.select(key).unique() for rows in tables.values()).group_by(key).len()
    shared = played.filter(pl.col("len") == len(tables))[key].sort()
    wanted = pl.col(key).is_in(shared.implode())
    if key == "request":  # A session has a row for each chunk, and a request has only one.
        wanted &= pl.col(key).is_first_distinct()
    paired = {n: rows.filter(wanted).sort(key, maintain_order=True) for n, rows in tables.items()}
    return paired, shared, len(played) - len(shared)


def _median(values: Floats, block: Ints, blocks: int) -> Estimate:
    """Estimate the values' median, with bootstrap replicates if they span enough blocks."""
    # Values that all lie in a block or two would give an interval of next to no width.
    enough = np.count_nonzero(np.bincount(block)) >= fewest_samples(0.5)
    replicates = bootstrap.median_replicates(values, block, blocks) if enough else None
    return Estimate(float(np.median(values)), replicates, blocks)


def _mean(values: Floats, block: Ints, blocks: int) -> Estimate:
    """Estimate the values' mean, with bootstrap replicates if there are enough blocks."""
    enough = blocks >= bootstrap.MIN_SESSIONS
    replicates = bootstrap.mean_replicates(values, block, blocks) if enough else None
    return Estimate(float(values.mean()), replicates, blocks)
