"""How much later than planned things happened."""

import asyncio
import math
import time
from collections import Counter

BIN_S = 1e-4
_PROBE_INTERVAL_S = 0.05


class Lateness:
    """A histogram, so that its size does not grow with the run."""

    def __init__(self, bins: Counter[int] | None = None) -> None:
        self._bins = bins or Counter[int]()

    def record(self, late_s: float) -> None:
        self._bins[math.ceil(late_s / BIN_S) if late_s > 0 else 0] += 1

    def summary(self) -> dict[str, float]:
        return {
            "count": self._bins.total(),
            "p50_ms": self._quantile_ms(0.5),
            "p99_ms": self._quantile_ms(0.99),
            "max_ms": self._quantile_ms(1.0),
        }

    def _quantile_ms(self, share: float) -> float:
        needed = share * self._bins.total()
        for step in sorted(self._bins):
            needed -= self._bins[step]
            if needed <= 0:
                return round(1e3 * step * BIN_S, 1)
        return 0.0

    async def watch_event_loop(self) -> None:
        """Record how late this process wakes up, until cancelled."""
        while True:
            due_s = time.monotonic() + _PROBE_INTERVAL_S
            await asyncio.sleep(_PROBE_INTERVAL_S)
            self.record(time.monotonic() - due_s)
