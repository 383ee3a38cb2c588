"""The distributions that a link's latency or bandwidth follows. Values are in seconds or bit/s."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist, fmean

import numpy as np

from placement.arrays import Floats
from services.paths.draws import NORMAL_SCORES


class _Timeless:
    def offset_s(self, key: int) -> float:
        return 0.0


@dataclass(frozen=True)
class Constant(_Timeless):
    mean: float

    @property
    def least(self) -> float:
        return self.mean

    def value(self, score: float, at_s: float) -> float:
        return self.mean

    def values_at(self, scores: Floats, times_s: Floats) -> Floats:
        return np.full(len(scores), self.mean)

    def holds_until_s(self, at_s: float, next_draw_s: float) -> float:
        return math.inf


class _Drawn(_Timeless):
    def value(self, score: float, at_s: float) -> float:
        raise NotImplementedError

    @cached_property
    def least(self) -> float:
        """Of a window's level."""
        return self.value(NORMAL_SCORES[0], 0.0)

    def holds_until_s(self, at_s: float, next_draw_s: float) -> float:
        return next_draw_s


@dataclass(frozen=True)
class LogNormal(_Drawn):
    """Positive values with the given mean and standard deviation."""

    mean: float
    deviation: float

    @cached_property
    def sigma(self) -> float:
        return math.sqrt(math.log1p((self.deviation / self.mean) ** 2))

    def value(self, score: float, at_s: float) -> float:
        sigma = self.sigma
        return self.mean * math.exp(sigma * (score - sigma / 2))

    def values_at(self, scores: Floats, times_s: Floats) -> Floats:
        return self.mean * np.exp(self.sigma * (scores - self.sigma / 2))


@dataclass(frozen=True)
class Quantiles(_Drawn):
    """Interpolates between measured quantiles, and never goes past the outermost two."""

    percents: tuple[float, ...]
    values: tuple[float, ...]

    @cached_property
    def scores(self) -> list[float]:
        return [NormalDist().inv_cdf(percent / 100) for percent in self.percents]

    @cached_property
    def mean(self) -> float:
        return fmean(self.value(score, 0.0) for score in NORMAL_SCORES)

    def value(self, score: float, at_s: float) -> float:
        scores, values = self.scores, self.values
        above = bisect_right(scores, score)
        if above == 0:
            return values[0]
        if above == len(scores):
            return values[-1]
        share = (score - scores[above - 1]) / (scores[above] - scores[above - 1])
        return values[above - 1] + share * (values[above] - values[above - 1])

    def values_at(self, scores: Floats, times_s: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)


@dataclass(frozen=True)
class Replay:
    """A measurement played in order from time 0, and again when it ends."""

    times_s: tuple[float, ...]
    values: tuple[float, ...]
    period_s: float

    def offset_s(self, key: int) -> float:
        """How far into the measurement the link with that key is at time 0."""
        return (key >> 40) / 2**24 * self.period_s

    @cached_property
    def mean(self) -> float:
        return fmean(self.values)

    def value(self, score: float, at_s: float) -> float:
        return self.values[bisect_right(self.times_s, at_s % self.period_s) - 1]

    @cached_property
    def least(self) -> float:
        return min(self.values)

    @cached_property
    def _columns(self) -> Floats:
        return np.array([self.times_s, self.values])

    def values_at(self, scores: Floats, times_s: Floats) -> Floats:
        starts_s, values = self._columns
        played: Floats = values[starts_s.searchsorted(times_s % self.period_s, "right") - 1]
        return played

    def holds_until_s(self, at_s: float, next_draw_s: float) -> float:
        into_s = at_s % self.period_s
        following = bisect_right(self.times_s, into_s)
        next_s = self.times_s[following] if following < len(self.times_s) else self.period_s
        return at_s + (next_s - into_s)


Distribution = Constant | LogNormal | Quantiles | Replay
