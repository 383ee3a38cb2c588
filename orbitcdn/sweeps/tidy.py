"""Turns the summaries of points into tidy tables, and averages their figures over seeds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl
from scipy.special import stdtrit

from emulator.results.schema import QUANTILES, RequestFigures, Summary
from orbitcdn.sweeps.layout import STRATEGY_DIMENSIONS
from orbitcdn.sweeps.manifest import SummaryJson, SweepEntry

# An axis's name is in lower case, so these columns cannot clash with one.
KEY, VALUE, MARGIN = "Key", "Value", "Margin"


def _flattened(
    entry: Mapping[str, Any], infinite: bool, prefix: str = ""
) -> Iterator[tuple[str, float]]:
    """Yield each number in nested figures with its dotted path, such as `cost.total`.

    With `infinite`, a quantile that falls on failed requests is yielded as infinity.
    """
    for name, value in entry.items():
        # A cause of failure that one seed lacks is a zero there, which a mean would skip.
        if isinstance(value, dict) and name != "failures":
            yield from _flattened(value, infinite, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield prefix + name, value
        elif name.endswith("_of_all_ms") and infinite:
            yield prefix + name, math.inf  # Left out, a seed that failed would lower the mean.


def _figures(
    summary: SummaryJson, infinite: bool = False
) -> Iterator[tuple[dict[str, str], dict[str, float]]]:
    """Yield each strategy's labels, and its figures by their dotted paths."""
    for entry in summary["methods"].values():
        labels = {name: entry[name] for name in STRATEGY_DIMENSIONS}
        if entry.get("eviction") not in (None, summary["setting"].get("eviction")):
            labels["method"] += f"+{entry['eviction']}"
        yield labels, dict(_flattened(entry | {"lower_bound": summary["lower_bound"]}, infinite))


def as_compared(summary: SummaryJson) -> SummaryJson:
    """Return a point's summary with the figures that strategies are compared by.

    Its quantiles count failed requests as the slowest, and are infinite if they fall on one.
    """

    def ranked(figures: Any) -> Any:
        if not isinstance(figures, dict):
            return figures
        if "failed" in figures and "median_ms" in figures:
            counted = RequestFigures.model_construct(**figures)
            return figures | {f"{name}_ms": counted.ranked_ms(name) for name in QUANTILES}
        return {key: ranked(value) for key, value in figures.items()}

    compared: SummaryJson = ranked(Summary.model_validate(summary).headline().as_json())
    return compared


def dimensions(sweep: SweepEntry) -> list[str]:
    """List the names that tell a sweep's results apart: its axes, `method` and `redirect`."""
    return [*sweep.axes, *STRATEGY_DIMENSIONS]


def observations(sweep: SweepEntry, summaries: Mapping[str, SummaryJson]) -> pl.DataFrame:
    """Build a table with a row for each finished point, strategy and figure.

    Its columns are the sweep's dimensions, KEY, `figure` and VALUE.
    """
    rows = [
        (*point.labels, *labels.values(), point.key, name, value)
        for point in sweep.points
        if point.key in summaries
        for labels, figures in _figures(summaries[point.key], infinite=True)
        for name, value in figures.items()
    ]
    schema = dict.fromkeys([*dimensions(sweep), KEY, "figure"], pl.String) | {VALUE: pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def tidy_rows(
    sweep: SweepEntry, summaries: Mapping[str, SummaryJson], failures: Mapping[str, str]
) -> list[dict[str, Any]]:
    """List a row for each point and strategy, and one for each point that has no figures."""
    rows = []
    for point in sweep.points:
        head = dict(zip(sweep.axes, point.labels, strict=True)) | {"seed": point.seed}
        if point.key in summaries:
            for labels, figures in _figures(summaries[point.key]):
                rows.append(head | labels | {"status": "ok", "error": None} | figures)
        else:
            status = "failed" if point.key in failures else "unfinished"
            blank = dict.fromkeys(STRATEGY_DIMENSIONS)
            rows.append(head | blank | {"status": status, "error": failures.get(point.key)})
    return rows


def estimates(observed: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Average observations over seeds, for each figure and each group of the columns `by`.

    The result has `seeds`, `mean` and MARGIN, which is half of Student's 95% interval.
    """
    values = pl.col(VALUE)
    spread = values - values.first()  # So that equal values have exactly their own mean.
    finite = values.is_finite().all()
    groups = observed.group_by(*by, "figure", maintain_order=True).agg(
        pl.len().alias("seeds"),
        pl.when(finite).then(values.first() + spread.mean()).otherwise(values.sum()).alias("mean"),
        pl.when(finite).then(spread.std() / pl.len().sqrt()).alias(MARGIN),
    )
    return groups.with_columns(pl.col(MARGIN) * pl.Series(student_t(groups["seeds"].to_numpy())))


def student_t(seeds: Any) -> Any:
    """Return how many standard errors make half of the 95% interval, for a number of seeds."""
    return stdtrit(seeds - 1.0, 0.975)


def means_table(sweep: SweepEntry, observed: pl.DataFrame) -> pl.DataFrame:
    """Build the table of each figure's mean over seeds, with its 95% confidence interval."""
    mean, margin = pl.col("mean"), pl.col(MARGIN)
    means = estimates(observed, dimensions(sweep))
    return means.with_columns(low_95=mean - margin, high_95=mean + margin).drop(MARGIN)
