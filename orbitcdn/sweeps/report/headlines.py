"""Writes the sentences that open a sweep's report: what each varied key changed, and who wins."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.results.standings import rival_of
from emulator.results.wording import counted, joined, percent
from orbitcdn.sweeps.manifest import SweepEntry
from orbitcdn.sweeps.report.axis_titles import axis_title
from orbitcdn.sweeps.report.pivot import MeanOverSeeds, Quantity, quantity_of
from orbitcdn.sweeps.results import StoredSweeps
from orbitcdn.sweeps.tidy import VALUE, estimates, student_t

# Methods are ranked by the first of these that a sweep has.
_RANKED = "web.median_ms", "page.median_ms", "video.qoe_mean", "cost.total"
# If a key does not change that figure, the first of these that it does change is named.
_OTHERS = (
    *(f"{kind}.{key}" for key in ("p95_ms", "hit_ratio") for kind in ("web", "page")),
    "video.stall_s",
    "video.hit_ratio",
    "cost.total",
    "replicas_mean",
)
_HIGHER_IS_BETTER = "video.qoe_mean"
_METHODS_AXIS = "placement.methods"
_MOST_NAMED = 3
Point = tuple[tuple[str, str], ...]  # Each varied dimension with its label.


class _Means(NamedTuple):
    """One figure's means over seeds, by point and method."""

    figure: str
    quantity: Quantity
    by_point: Mapping[Point, Mapping[str, MeanOverSeeds]]
    seed_values: Mapping[tuple[frozenset[tuple[str, str]], str], list[float]]  # In seeds' order.

    def text(self, found: MeanOverSeeds) -> str:
        """Write a mean as the tables do, with its unit."""
        if math.isinf(found.mean):
            return "a failure"
        return f"{self.quantity.write(found.mean)} {self.quantity.unit}".strip()


class _Change(NamedTuple):
    """A method's least and greatest mean along one axis, in the order of that axis."""

    method: str
    axis: str
    others: Point  # Where the other dimensions stand.
    labels: tuple[str, str]
    ends: tuple[MeanOverSeeds, MeanOverSeeds]

    @property
    def size(self) -> float:
        """The difference between the two means, as a share of the larger."""
        first, last = (end.mean for end in self.ends)
        if first == last:
            return 0
        return 1 if math.isinf(first + last) else abs(last - first) / max(abs(first), abs(last))


def headline_sentences(sweeps: StoredSweeps, sweep: SweepEntry) -> list[str]:
    """Say what each of a sweep's axes changed, and then which method is best and where."""
    observed = sweeps.observed[sweep.name]
    found = set(observed["figure"])
    if not (ranked := [figure for figure in _RANKED if figure in found][:1]):
        return []
    if _METHODS_AXIS in sweep.axes:  # A method that is in several lists is taken from the first.
        listed_in = pl.col(_METHODS_AXIS)
        observed = observed.filter(listed_in == listed_in.first().over("method"))
    axes = [axis for axis in sweep.axes if axis != _METHODS_AXIS and observed[axis].n_unique() > 1]
    mixes_redirects = observed.n_unique([*axes, "method", "redirect"]) > observed.n_unique(
        [*axes, "method"]
    )
    varied = [*axes, "redirect"] if mixes_redirects else axes
    figures = dict.fromkeys([*ranked, *(figure for figure in _OTHERS if figure in found)])
    means = [_means(sweeps, observed, figure, varied) for figure in figures]
    effects = [_effect_sentence(axis, means) for axis in axes]
    return [*filter(None, effects), _winner_sentence(means[0])]


def _means(sweeps: StoredSweeps, observed: pl.DataFrame, figure: str, varied: list[str]) -> _Means:
    """Average one figure over seeds, for each method at each point of the `varied` dimensions."""
    observed = observed.filter(pl.col("figure") == figure)
    by_point: dict[Point, dict[str, MeanOverSeeds]] = {}
    rows = estimates(observed, [*varied, "method"]).iter_rows()
    for *labels, method, _, seeds, mean, margin in rows:
        point = tuple(zip(varied, labels, strict=True))
        by_point.setdefault(point, {})[method] = MeanOverSeeds(seeds, mean, margin)
    grouped = observed.group_by(*varied, "method", maintain_order=True).agg(VALUE)
    seed_values = {
        (frozenset(zip(varied, labels, strict=True)), method): values
        for *labels, method, values in grouped.iter_rows()
    }
    return _Means(figure, quantity_of(figure, sweeps.cost_unit(observed)), by_point, seed_values)


def _point_text(point: Point) -> str:
    """Name a point by its labels, as in `time.slot = 60, metric = hops`."""
    return ", ".join(f"{name} = {label}" for name, label in point)


def _changes(axis: str, means: _Means) -> list[_Change]:
    """List how far an axis moves each method's mean, at each setting of the other dimensions."""
    series: dict[tuple[str, Point], dict[str, MeanOverSeeds]] = {}
    for point, by_method in means.by_point.items():
        others = tuple(pair for pair in point if pair[0] != axis)
        for method, found in by_method.items():
            series.setdefault((method, others), {})[dict(point)[axis]] = found
    changes = []
    for (method, others), by_label in series.items():
        if len(by_label) > 1:
            lowest, *_, highest = sorted(by_label, key=lambda label: by_label[label].mean)
            first, last = (label for label in by_label if label in (lowest, highest))
            changes.append(
                _Change(method, axis, others, (first, last), (by_label[first], by_label[last]))
            )
    return changes


def _effect_sentence(axis: str, figures: list[_Means]) -> str | None:
    """Say how far an axis moves the first of some figures that it moves at all.

    Returns None if no method was run at two of the axis's values.
    """
    unchanged: list[str] = []
    subject = f"Varying “{axis_title(axis)}”"
    for means in figures:
        changes = _changes(axis, means)
        if moved := [c for c in changes if means.text(c.ends[0]) != means.text(c.ends[1])]:
            sentence = _change_text(means, max(moved, key=lambda change: change.size), changes)
            if unchanged:
                return f"{subject} leaves the {unchanged[0]} as it is, but {sentence}"
            still = dict.fromkeys(c.method for c in changes)
            for change in moved:
                still.pop(change.method, None)
            rest = (
                f" It makes no difference to {joined(list(still), _MOST_NAMED)}." if still else ""
            )
            return f"{subject} {sentence}{rest}"
        if changes:
            unchanged.append(means.quantity.name)
    return f"{subject} changes no method's {joined(unchanged, word='or')}." if unchanged else None


def _change_text(means: _Means, change: _Change, changes: list[_Change]) -> str:
    """Describe the largest of an axis's changes, and say if the seeds leave it in doubt."""
    (first, last), (first_label, last_label) = change.ends, change.labels
    whom = change.method + (f" with {_point_text(change.others)}" if change.others else "")
    text = (
        f"changes the {means.quantity.name} {'most ' if changes[1:] else ''}for {whom}: "
        f"from {means.text(first)} ({first_label}) to {means.text(last)} ({last_label})"
    )
    return text + (", which may be chance." if _may_be_chance(means, change) else ".")


def _may_be_chance(means: _Means, change: _Change) -> bool:
    """Whether the 95% interval of a change includes zero.

    A seed gives both ends the same requests, so the interval is that of the seeds' differences.
    If a seed is missing at either end, the ends' own intervals are compared.
    """
    if any(end.margin is None for end in change.ends):
        return False
    first, last = (
        means.seed_values[frozenset([*change.others, (change.axis, label)]), change.method]
        for label in change.labels
    )
    seeds = max(map(len, means.seed_values.values()))
    if len(first) < seeds or len(last) < seeds:
        return _overlap(*change.ends)
    differences = np.subtract(last, first)
    margin = student_t(seeds) * differences.std(ddof=1) / math.sqrt(seeds)
    return bool(abs(differences.mean()) <= margin)


def _overlap(one: MeanOverSeeds, other: MeanOverSeeds) -> bool:
    """Whether two means have 95% intervals that overlap. Single runs have no intervals."""
    if one.margin is None or other.margin is None:
        return False
    return abs(one.mean - other.mean) <= one.margin + other.margin


def _winner_sentence(means: _Means) -> str:
    """Say which method is best at every point and by how much, or else where each is best."""
    is_rising = means.figure == _HIGHER_IS_BETTER
    best = f"the {'highest' if is_rising else 'lowest'} {means.quantity.name}"
    orders = {
        point: sorted(found, key=lambda method: found[method].mean, reverse=is_rising)
        for point, found in means.by_point.items()
        if len(found) > 1
    }
    if not orders:
        return _range_sentence(means)
    leaders: dict[Point, list[str]] = {}
    for point, order in orders.items():
        texts = {method: means.text(means.by_point[point][method]) for method in order}
        leaders[point] = [method for method in order if texts[method] == texts[order[0]]]
    always = [
        m for m in next(iter(leaders.values())) if all(m in each for each in leaders.values())
    ]
    where = " in every case" if len(orders) > 1 else ""
    if len(always) > 1:
        return f"{joined(always, _MOST_NAMED + 1)} tie for {best}{where}."
    if always:
        return f"{always[0]} has {best}{where}{_lead_text(means, always[0], orders)}."
    places: dict[str, list[Point]] = {}
    for point, methods in leaders.items():
        places.setdefault(methods[0] if len(methods) == 1 else "a tie", []).append(point)
    parts = [
        f"{name} with {_point_text(points[0])}"
        + (f" and in {counted(len(points) - 1, 'more case')}" if points[1:] else "")
        for name, points in sorted(places.items(), key=lambda item: -len(item[1]))
    ]
    return f"The method with {best} differs: {'; '.join(parts)}."


def _lead_text(means: _Means, winner: str, orders: Mapping[Point, list[str]]) -> str:
    """Give the range of a winner's lead over its rival, and say where it may be chance."""
    is_qoe = means.figure == _HIGHER_IS_BETTER
    leads, rivals, doubtful = [], set(), 0
    for point, order in orders.items():
        rival = rival_of([winner, *(method for method in order if method != winner)])
        assert rival is not None
        ours, theirs = (means.by_point[point][method] for method in (winner, rival))
        rivals.add(rival)
        doubtful += _overlap(ours, theirs) and ours.mean != theirs.mean
        if is_qoe:
            leads.append(ours.mean - theirs.mean)
        elif math.isfinite(theirs.mean):
            leads.append(1 - ours.mean / theirs.mean if theirs.mean else 0)
    if not leads:
        return ""
    write = means.quantity.write if is_qoe else percent
    span = " to ".join(dict.fromkeys(write(round(pick(leads), 4)) for pick in (min, max)))
    whom = rivals.pop() if len(rivals) == 1 else "the next best"
    text = f", {span} {'above' if is_qoe else 'below'} {whom}"
    if doubtful:
        where = f" in {doubtful:,} of {len(orders):,} cases" if len(orders) > 1 else ""
        text += f", though their 95% intervals overlap{where}"
    return text


def _range_sentence(means: _Means) -> str:
    """Give the range of a figure, for a sweep in which no point compares two methods."""
    pairs = [pair for by_method in means.by_point.values() for pair in by_method.items()]
    ordered = sorted((found for _, found in pairs), key=lambda found: found.mean)
    span = " to ".join(dict.fromkeys(map(means.text, (ordered[0], ordered[-1]))))
    methods = joined(list(dict.fromkeys(method for method, _ in pairs)), _MOST_NAMED)
    return f"The {means.quantity.name} of {methods} is {span}."
