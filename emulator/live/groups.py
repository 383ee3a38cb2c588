"""Compresses time: work that overlaps in scenario time stays together, and the rest comes apart.

The twin's timings only decide what plays together. No measured time comes from them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulator.results.measurements import Measurements

# Live transfers take a little more or less than simulated ones.
_MARGIN_S, _MARGIN_SHARE = 0.1, 0.1


class Job(NamedTuple):
    start_s: float
    end_s: float
    is_copy: bool
    number: int  # An order's number, or a visit's row.
    size_bytes: float


@dataclass
class Group:
    arm: int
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


def group_jobs(arm: int, jobs: list[Job]) -> list[Group]:
    groups: list[Group] = []
    for job in sorted(jobs):
        end_s = job.end_s + _MARGIN_S + _MARGIN_SHARE * (job.end_s - job.start_s)
        if groups and job.start_s < groups[-1].end_s:
            groups[-1].jobs.append(job)
            groups[-1].end_s = max(groups[-1].end_s, end_s)
        else:
            groups.append(Group(arm, [job], end_s))
    return groups


def rehearsed_jobs(rehearsal: Measurements, arm: int) -> list[Job]:
    table, visits = rehearsal.table(arm), rehearsal.visits
    rows = table["row"].astype(np.int64)
    ends_s = visits.start_s.copy()
    np.maximum.at(ends_s, rows, table["start_s"] + table["total_s"])
    sizes = np.bincount(rows, table["size_bytes"], len(visits))
    spans = zip(visits.start_s.tolist(), ends_s.tolist(), sizes.tolist(), strict=True)
    jobs = [
        Job(start_s, end_s, False, row, size) for row, (start_s, end_s, size) in enumerate(spans)
    ]
    contents = rehearsal.world.experiment.catalog.contents
    for number, pulled in rehearsal.pulls[arm].items():
        order = rehearsal.world.orders[arm][number]
        size = contents[order.content].bundle.size_bytes
        jobs.append(Job(order.start_s, pulled.ended_s, True, number, size))
    return jobs
