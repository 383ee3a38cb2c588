"""Runs every benchmark, or those that are named. Nothing else should be using the machine."""

import importlib
import json
import sys
from pathlib import Path

from benchmarks.harness import MISSED, SHOWN

RESULTS = Path("results/benchmarks")  # `make tables` puts them in the docs.

NAMES = (
    "startup",
    "first_run",
    "planning",
    "quality",
    "facility",
    "scaling",
    "reading",
    "simulation",
    "growth",
    "release",
    "cache_speed",
    "plugins",
    "frontier",
    "catalog",
    "starlink",
    "pages",
    "capacity",
    "shaper",
    "tcp",
    "relay",
    "packets",
    "web",
    "video",
    "endings",
    "compose",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is called {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        SHOWN.clear()
        module.main()
        RESULTS.mkdir(parents=True, exist_ok=True)
        (RESULTS / f"{name}.json").write_text(json.dumps(SHOWN, indent=1))
    if MISSED:
        sys.exit(f"\nTargets missed: {'; '.join(MISSED)}")
