"""Plots each city's median download with and without replicas: `python examples/plot.py`."""

import plotly.graph_objects as go
import polars as pl

import orbitcdn

result = orbitcdn.run("starter", mode="sim", methods=["none", "mtls"])

# A failed request counts as slower than any other, so that failing never looks quick.
time_ms = pl.when(pl.col("status") == "ok").then("total_ms").otherwise(float("inf"))
medians = result.requests.group_by("method", "user").agg(median_ms=time_ms.median()).sort("user")

figure = go.Figure(layout={"yaxis": {"title": "Median download, ms"}})
for (method,), rows in medians.group_by("method"):
    figure.add_bar(name=method, x=rows["user"].to_list(), y=rows["median_ms"].to_list())
figure.write_html(result.folder / "cities.html")
print(result.folder / "cities.html")
