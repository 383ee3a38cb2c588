"""A link's rate from the times at which downloaded bytes arrived."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_STALL_S = 0.5
_SEGMENT_BYTES = 1460
_STEADY_ROUNDS = 2.5
_MIN_BURSTS_S = 0.02


class Download:
    """When the bytes of one response arrived. The wait for the first is not the link's."""

    def __init__(self) -> None:
        self.times_s, self.sizes_bytes = array("d"), array("d")

    def add(self, time_s: float, size_bytes: int) -> None:
        self.times_s.append(time_s)
        self.sizes_bytes.append(size_bytes)

    def stop(self, time_s: float) -> None:
        """End early. A long silence before the end is an outage, and counts."""
        if self.times_s and time_s - self.times_s[-1] > _STALL_S:
            self.add(time_s, 0)

    @property
    def is_spread(self) -> bool:
        return len(self.times_s) > 1


class Rates(NamedTuple):
    mbps: tuple[float, ...]
    step_s: float
    rough: bool  # no download outlasted slow start


def steady_rates(
    downloads: Sequence[Download], rtt_s: float, window_s: float, most: int
) -> Rates | None:
    """The rate in up to `most` equal windows of the time spent past slow start.

    Slow start doubles the window every round trip, so it is over once twice the bandwidth-delay
    product has arrived. That product depends on the rate, so the two are refined in turn.
    """
    spread = [download for download in downloads if download.is_spread]
    if not spread:
        return None
    gaps_s = np.concatenate([np.diff(download.times_s) for download in spread])
    sizes = np.concatenate([download.sizes_bytes[1:] for download in spread])
    before = np.concatenate([np.cumsum(download.sizes_bytes)[:-1] for download in spread])
    steady = in_body = before > _SEGMENT_BYTES  # the pause after the headers is the server's
    for _ in range(4):
        rate_bytes_s = sizes[steady].sum() / max(gaps_s[steady].sum(), 1e-9)
        steady = steady & (before >= 2 * rate_bytes_s * rtt_s)
    # The last, partial round of slow start looks steady too, but it cannot last.
    stretches = np.count_nonzero(np.diff(steady.astype(int), prepend=0) == 1)
    if rough := bool(gaps_s[steady].sum() <= _STEADY_ROUNDS * rtt_s * stretches):
        # Each round's burst still arrives at the link's rate: leave out the waits between.
        steady = in_body & (gaps_s < rtt_s / 2)
        if gaps_s[steady].sum() < _MIN_BURSTS_S:
            return None
    elapsed_s = np.cumsum(np.r_[0.0, gaps_s[steady]])
    if elapsed_s[-1] <= 0 or not sizes[steady].any():
        return None
    windows = min(max(int(elapsed_s[-1] / window_s), 1), most)
    step_s = float(elapsed_s[-1] / windows)
    arrived = np.interp(
        np.arange(windows + 1) * step_s, elapsed_s, np.cumsum(np.r_[0, sizes[steady]])
    )
    return Rates(tuple((np.diff(arrived) * 8 / step_s / 1e6).tolist()), step_s, rough)
