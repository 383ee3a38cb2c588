"""web_top50 live, against the simulation of the same requests."""

from benchmarks.commands import percent_off, run
from benchmarks.harness import show


def main() -> None:
    ran = run("web_top50")
    methods, lateness = ran.summary["methods"], ran.summary["lateness"]
    show(f"whole command, {len(methods)} methods", ran.seconds, "s", at_most=120)
    show("downloads per method", min(m["web"]["requests"] for m in methods.values()), at_least=1200)
    show("failed", sum(m["web"]["failed"] for m in methods.values()), at_most=0)
    show("lateness of deliveries, median", lateness["p50_ms"], "ms")
    show("lateness of deliveries, p99", lateness["p99_ms"], "ms", at_most=5)
    show("lateness of the latest process, p99", lateness["worst_p99_ms"], "ms", at_most=5)
    for name, entry in methods.items():
        for key, limit in (("median_ms", 5), ("p95_ms", 10)):
            live, simulated = entry["web"][key], entry["twin"]["sample"]["web"][key]
            label = f"{name} {key}: live {live:.1f}, simulated {simulated:.1f}"
            show(label, percent_off(live, simulated), "% off", at_most=limit)
