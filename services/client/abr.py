"""Adaptive bitrate: rules that choose the next chunk's level."""

import math
from collections.abc import Callable, Sequence
from statistics import harmonic_mean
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
    throughput = cautious_throughput(now.throughputs)
    ladder = np.array(video.ladder_mbps)
    # Each chunk of the horizon adds an axis, so the arrays end up holding every plan.
    buffer_s, qoe = np.array(now.buffer_s), np.array(0.0)
    change = np.abs(ladder - ladder[now.last_level])
    for chunk in range(now.chunk, min(now.chunk + _MPC_HORIZON, video.chunk_count)):
        download_s = np.array([sizes[chunk] for sizes in video.chunk_bytes]) / throughput
        left_s = buffer_s[..., None] - download_s
        qoe = qoe[..., None] + ladder - change + video.penalty_per_s * np.minimum(left_s, 0)
        buffer_s = np.minimum(np.maximum(left_s, 0) + video.chunk_s, video.buffer_cap_s)
        change = np.abs(ladder - ladder[:, None])
    return int(np.unravel_index(qoe.argmax(), qoe.shape)[0])


def cautious_throughput(throughputs: Sequence[float]) -> float:
    def forecast(seen: int) -> float:
        return harmonic_mean(throughputs[max(seen - _MPC_HISTORY, 0) : seen])

    count = len(throughputs)
    recent = range(max(count - _MPC_HISTORY, 1), count)
    error = max((abs(forecast(i) - throughputs[i]) / throughputs[i] for i in recent), default=0.0)
    return forecast(count) / (1 + error)


RULES: dict[RateRule, Callable[[Video, PlayerState], int]] = {
    "buffer-based": buffer_based,
    "bola": bola,
    "robust-mpc": robust_mpc,
}
