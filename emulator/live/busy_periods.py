"""Compresses time: work that overlaps in scenario time stays together, and the rest comes apart.

The simulation's timings only decide what plays together. No measured time comes from them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from emulator.measurements import Measurement
from services.cdn.catalog import Catalog

# Live transfers take a little more or less than simulated ones.
_MARGIN_S, _MARGIN_SHARE = 0.1, 0.1


class Job(NamedTuple):
    start_s: float
    end_s: float
    is_copy: bool
    number: int  # An order's number, or an arrival's row.
    size_bytes: float


@dataclass
class BusyPeriod:
    """One strategy's jobs from an idle moment to the next."""

    strategy: int
    jobs: list[Job]
    end_s: float

    @property
    def start_s(self) -> float:
        return self.jobs[0].start_s

    @property
    def has_copies(self) -> bool:
        return any(job.is_copy for job in self.jobs)

    @property
    def mean_bps(self) -> float:
        return 8 * sum(job.size_bytes for job in self.jobs) / (self.end_s - self.start_s)


def busy_periods(strategy: int, jobs: list[Job]) -> list[BusyPeriod]:
    periods: list[BusyPeriod] = []
    for job in sorted(jobs):
        end_s = job.end_s + _MARGIN_S + _MARGIN_SHARE * (job.end_s - job.start_s)
        if periods and job.start_s < periods[-1].end_s:
            periods[-1].jobs.append(job)
            periods[-1].end_s = max(periods[-1].end_s, end_s)
        else:
            periods.append(BusyPeriod(strategy, [job], end_s))
    return periods


def simulated_jobs(simulated: Measurement, catalog: Catalog) -> list[Job]:
    start_s = pl.col("start_s")
    arrivals = simulated.requests.group_by("arrival", maintain_order=True).agg(
        start_s.min(), end_s=(start_s + pl.col("total_s")).max(), size=pl.sum("size_bytes")
    )
    copies = simulated.copies.select("number", "start_s", "ended_s", "content")
    return [
        Job(from_s, end_s, False, row, size)
        for row, (_, from_s, end_s, size) in enumerate(arrivals.iter_rows())
    ] + [
        Job(from_s, end_s, True, number, catalog.contents[content].bundle.size_bytes)
        for number, from_s, end_s, content in copies.iter_rows()
    ]
