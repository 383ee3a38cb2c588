"""The simulation: a million requests, and what a moving sky leaves of each method's gain."""

from benchmarks.commands import run
from benchmarks.harness import show

_UNBOUNDED = "--mode", "sim", "--set", "placement.bound=false"


def million_requests() -> None:
    demand = f"workload.requests_per_slot={1e6 / 600}"
    for method in ("mtls", "none"):
        ran = run("web_top50", *_UNBOUNDED, "--methods", method, "--set", demand)
        requests = ran.summary["methods"][method]["web"]["requests"]
        show(f"{requests:,} requests under {method}: whole command", ran.seconds, "s", at_most=60)
        show("  peak memory", ran.peak_mb, "MB", at_most=1000)


def moving_sky() -> None:
    """A method's gain is how far its median download time is below that of `none`."""
    runs = [run("web_top50", *_UNBOUNDED, "--set", f"time.step={step}") for step in ("5min", "15s")]
    frozen, moving = ({n: m["web"] for n, m in ran.summary["methods"].items()} for ran in runs)
    print(f"{'method':<14}{'frozen ms':>10}{'moving ms':>11}{'gain kept':>11}{'failed':>8}")
    for name in frozen:
        before, after = (
            sky["none"]["median_ms"] - sky[name]["median_ms"] for sky in (frozen, moving)
        )
        kept = f"{after / before:.0%}" if before else ""
        medians = f"{frozen[name]['median_ms']:>10.1f}{moving[name]['median_ms']:>11.1f}"
        print(f"{name:<14}{medians}{kept:>11}{moving[name]['failed']:>8}")


def main() -> None:
    million_requests()
    moving_sky()
