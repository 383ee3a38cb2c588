"""Adaptive bitrate: rules that choose the next chunk's level."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from services.client.video import RateRule, Video

_RESERVOIR_S, _CUSHION_S = 5.0, 10.0
_BOLA_GAMMA_P = 5.0
_BOLA_FEWEST_CHUNKS = 3
_MPC_HISTORY = _MPC_HORIZON = 5


class PlayerState(NamedTuple):
    chunk: int
    buffer_s: float
    last_level: int
    throughputs: Sequence[float]  # Bytes a second, for every chunk so far.


def buffer_based(video: Video, now: PlayerState) -> int:
    """Huang et al. 2014: the level rises with the buffer, between a reservoir and a cushion."""
    top = len(video.ladder_bps) - 1
    return min(max(math.floor(top * (now.buffer_s - _RESERVOIR_S) / _CUSHION_S), 0), top)


def bola(video: Video, now: PlayerState) -> int:
    """Spiteri et al. 2016: the most buffer-weighted utility for each bit.

    As in their BOLA-FINITE, the buffer that it aims for is smaller near both ends of the video.
    """
    ladder = video.ladder_bps
    utility = [math.log(rate / ladder[0]) + _BOLA_GAMMA_P for rate in ladder]
    chunks = max(min(now.chunk, video.chunk_count - now.chunk) / 2, _BOLA_FEWEST_CHUNKS)
    v = (min(video.buffer_cap_s, chunks * video.chunk_s) - video.chunk_s) / utility[-1]
    return max(range(len(ladder)), key=lambda m: (v * utility[m] - now.buffer_s) / ladder[m])


def robust_mpc(video: Video, now: PlayerState) -> int:
    """Yin et al. 2015: the first step of the best five-chunk plan under a cautious forecast."""
    from services.client.lookahead import best_first_level  # numba is slow to import

    sizes = np.array([own[now.chunk : now.chunk + _MPC_HORIZON] for own in video.chunk_bytes])
    return best_first_level(
        sizes.T.copy() / cautious_throughput(now.throughputs),
        np.array(video.ladder_mbps, float),
        now.last_level,
        (float(now.buffer_s), float(video.chunk_s), float(video.buffer_cap_s)),
        float(video.penalty_per_s),
        np.empty((3, _MPC_HORIZON + 1)),
    )


def cautious_throughput(throughputs: Sequence[float]) -> float:
    """The harmonic mean of the last few, less the worst error that such a forecast lately made."""
    recent = throughputs[-2 * _MPC_HISTORY :]
    slowness = [1 / throughput for throughput in recent]

    def forecast(seen: int) -> float:
        window = slowness[max(seen - _MPC_HISTORY, 0) : seen]
        return len(window) / math.fsum(window) if seen > 1 else recent[0]

    judged = range(max(len(recent) - _MPC_HISTORY, 1), len(recent))
    error = max([abs(forecast(i) - recent[i]) / recent[i] for i in judged], default=0.0)
    return forecast(len(recent)) / (1 + error)


def warm_up(video: Video) -> None:
    """Load the rule's compiled code, so that no chunk has to wait for that."""
    RULES[video.rule](video, PlayerState(0, 0.0, 0, [1.0]))


RULES: dict[RateRule, Callable[[Video, PlayerState], int]] = {
    "buffer-based": buffer_based,
    "bola": bola,
    "robust-mpc": robust_mpc,
}
