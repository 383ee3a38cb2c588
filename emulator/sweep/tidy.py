"""Summaries as tidy rows, their means over seeds, and both as CSV."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from scipy.special import stdtrit

from emulator.results.tables import cell
from emulator.sweep.layout import ARM_DIMENSIONS
from emulator.sweep.manifest import Summary, SweepEntry

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class Observation(NamedTuple):
    """One method under one redirect policy, at one point."""

    labels: dict[str, str]  # By axis, then `method` and `redirect`.
    seed: int
    key: str
    figures: dict[str, float]  # By their path in the summary, such as `cost.total`.


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # Half of the 95% interval. One seed gives none.
    seeds: int


def estimate(values: Sequence[float]) -> Estimate:
    """Student's interval, which takes the seeds as independent draws."""
    count, mean = len(values), float(statistics.mean(values))
    if count == 1:
        return Estimate(mean, None, 1)
    standard_error = statistics.stdev(values) / math.sqrt(count)
    return Estimate(mean, float(stdtrit(count - 1, 0.975)) * standard_error, count)


def _flattened(entry: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield prefix + name, value


def observations(sweep: SweepEntry, summaries: Mapping[str, Summary]) -> list[Observation]:
    found = []
    for point in sweep.points:
        if (summary := summaries.get(point.key)) is None:
            continue
        for entry in summary["methods"].values():
            labels = dict(zip(sweep.axes, point.labels, strict=True))
            labels |= {name: entry[name] for name in ARM_DIMENSIONS}
            figures = dict(_flattened(entry | {"lower_bound": summary["lower_bound"]}))
            if "web" in entry or "video" in entry:
                # A cause that one seed lacks is a zero there, which a mean would otherwise skip.
                figures = {name: v for name, v in figures.items() if ".failures." not in name}
            found.append(Observation(labels, point.seed, point.key, figures))
    return found


def tidy_rows(
    sweep: SweepEntry, summaries: Mapping[str, Summary], failures: Mapping[str, str]
) -> list[dict[str, Any]]:
    """A row for each point and method, and one for each point that has no figures."""
    rows = []
    for point in sweep.points:
        head = dict(zip(sweep.axes, point.labels, strict=True)) | {"seed": point.seed}
        if point.key not in summaries:
            status = "failed" if point.key in failures else "unfinished"
            blank = dict.fromkeys(ARM_DIMENSIONS)
            rows.append(head | blank | {"status": status, "error": failures.get(point.key)})
        for seen in observations(sweep.model_copy(update={"points": [point]}), summaries):
            rows.append(head | seen.labels | {"status": "ok", "error": None} | seen.figures)
    return rows


def mean_rows(seen: Iterable[Observation]) -> list[dict[str, Any]]:
    """A row for each setting, method and figure."""
    samples = defaultdict(list)
    for observation in seen:
        for name, value in observation.figures.items():
            samples[*observation.labels.items(), ("figure", name)].append(value)
    rows = []
    for head, values in samples.items():
        mean, margin, seeds = estimate(values)
        low, high = (None, None) if margin is None else (mean - margin, mean + margin)
        rows.append(dict(head) | {"seeds": seeds, "mean": mean, "low_95": low, "high_95": high})
    return rows


def csv_lines(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    yield ",".join(map(cell, headings)) + "\n"
    for row in rows:
        yield ",".join(_field(row.get(heading)) for heading in headings) + "\n"


def _field(value: object) -> str:
    if isinstance(value, str) and not _NUMBER.fullmatch(value):  # A negative number is no formula.
        return cell(value)
    return "" if value is None else str(value)
