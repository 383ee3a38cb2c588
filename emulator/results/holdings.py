"""Counts what plans and caches put on nodes in one unit, so that the two can be compared.

The unit is one content: an object, a whole video or a whole page. A plan's copy of a group counts
once for each member. A cache's fill counts as the item's share of its content.
"""

import math

import numpy as np
import polars as pl

from emulator.inputs.build import Inputs
from emulator.inputs.workload import Workload
from emulator.measurements import OK, Measurement
from emulator.methods import MethodInfo
from emulator.results.schema import Holdings
from emulator.strategies.planning import Plan
from services.cdn.store import StorageConfig
from services.status import Outcome

_DAY_S = 86_400
_FETCHED = OK & pl.col("outcome").is_in([int(Outcome.MISS), int(Outcome.PEER_HIT)])


def count_holdings(
    inputs: Inputs,
    method: MethodInfo,
    plan: Plan | None,
    measurement: Measurement,
    storage: StorageConfig,
) -> Holdings:
    """Add up a method's planned copies, if it has a plan, and its caches' fills over the run."""
    content_count = len(inputs.workload.catalog.sizes)
    copies, replicas_mean, nodes = 0.0, float(len(inputs.world.path_model.origins)), set()
    group_bytes = pl.lit(pl.Series(inputs.workload.catalog.group_sizes)).gather(pl.col("content"))
    copied = measurement.copies.filter(OK)
    writes = [copied.select("start_s", server="node", size_bytes=group_bytes)]
    if plan is not None:
        nodes = {copy.node for copy in plan.copies}
    is_live = inputs.workload.session.is_live  # A planned replica then fills as a cache does.
    if plan is not None and not is_live:
        replicas = plan.schedule.replicas
        group_sizes = inputs.workload.group_counts
        copies = sum(group_sizes.item(copy.content) for copy in plan.copies)
        holders = [np.mean([len(held) for held in slots]) for slots in replicas]
        replicas_mean = float(np.average(holders, weights=group_sizes))
    if method.caches or is_live:
        fetches = _fetches(inputs, method, measurement)
        fills = _fills(inputs.workload, storage, fetches, measurement.prefetches.filter(OK))
        writes.append(fills.select("start_s", "server", "size_bytes"))
        copies += fills.select(pl.sum("share")).item()
        replicas_mean += _mean_contents_cached(fills, inputs.world.time.duration_s) / content_count
        nodes.update(fills["server"].unique())
    return Holdings(
        copies=math.ceil(round(copies, 6)),
        replicas_mean=round(replicas_mean, 6),
        nodes=len(nodes),
        flash_gb_per_day=_flash_gb_per_day(inputs, pl.concat(writes, how="vertical_relaxed")),
    )


def _flash_gb_per_day(inputs: Inputs, writes: pl.DataFrame) -> float:
    """What all satellites would write in a day, at the pace of the writes after the warm-up."""
    workload, satellites = inputs.workload, inputs.world.network.sky.count
    is_counted = (pl.col("server") < satellites) & (pl.col("start_s") >= workload.counted_from_s)
    days = (inputs.world.time.duration_s - workload.warm_up_s) / _DAY_S
    return round(float(writes.filter(is_counted)["size_bytes"].sum()) / 1e9 / days, 6)


def _fetches(inputs: Inputs, method: MethodInfo, measurement: Measurement) -> pl.DataFrame:
    """A request's row for each cache that it made fetch, with that cache as its `server`.

    The warm-up counts. A proxy is no cache, but the PoP behind it is.
    """
    fetched, network = measurement.played_http_requests.filter(_FETCHED), inputs.world.network
    parts = [fetched.clear() if method.caches == "proxy" else fetched]
    if inputs.cdn.parent == "pop":
        parent = pl.lit(pl.Series(network.home_pops)).gather(pl.col("user"))
        passed_on = fetched.filter(~pl.col("server").is_in(network.pops.tolist()))
        parts.append(passed_on.filter(outcome=int(Outcome.MISS)).with_columns(server=parent))
    return pl.concat(parts, how="vertical_relaxed")


def _fills(
    workload: Workload, storage: StorageConfig, fetches: pl.DataFrame, prefetches: pl.DataFrame
) -> pl.DataFrame:
    """The fetches and prefetches whose item its cache takes, with the item's share of a content."""
    satellites, satellite_bytes, ground_bytes = storage[:3]
    is_satellite, size_bytes = pl.col("server") < satellites, pl.col("size_bytes")
    content_bytes = pl.lit(pl.Series(workload.catalog.sizes)).gather(pl.col("content"))
    asked = _with_objects(workload, fetches).select(
        "server", "start_s", "content", "object", size_bytes=pl.col("asked_bytes").cast(pl.Int64)
    )
    ahead = prefetches.with_columns(server="node")
    fills = pl.concat([asked, ahead.select(asked.columns)], how="vertical_relaxed").with_columns(
        share=(size_bytes / content_bytes).fill_nan(1),
        capacity_bytes=pl.when(is_satellite).then(satellite_bytes).otherwise(ground_bytes),
    )
    largest_share = storage.new_caches().policy.largest_share
    return fills.filter(size_bytes <= largest_share * pl.col("capacity_bytes"))


def _with_objects(workload: Workload, requests: pl.DataFrame) -> pl.DataFrame:
    """Add to a table of requests the number by which caches know each one's `object`."""
    session, catalog = workload.session, workload.catalog
    if not session.item_fields:
        return requests.with_columns(object="content")
    fields = ["content", *session.item_fields]
    distinct = requests.select(fields).unique()
    items = (catalog.find(session.item_path(*row)) for row in distinct.iter_rows())
    numbers = pl.Series([catalog.number_of(item) for item in items if item], dtype=pl.Int64)
    return requests.join(distinct.with_columns(object=numbers), fields, maintain_order="left")


def _mean_contents_cached(fills: pl.DataFrame, duration_s: float) -> float:
    """The number of contents in all caches together, averaged over the run's time.

    A cache grows with each new item until it is full. After that a fill only replaces another item.
    """
    # One number for each node and object is far quicker to compare than the pair.
    item = pl.col("object").cast(pl.Int64) * (pl.max("server") + 1) + pl.col("server")
    first_fills = fills.sort("start_s", maintain_order=True).filter(item.is_first_distinct())
    fits = pl.col("size_bytes").cum_sum().over("server") <= pl.col("capacity_bytes")
    time_share = (1 - pl.col("start_s") / duration_s).clip(0, 1)
    return float(first_fills.filter(fits).select((pl.col("share") * time_share).sum()).item())
