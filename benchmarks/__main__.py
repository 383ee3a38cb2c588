"""Runs every benchmark, or those that are named. Nothing else should be using the machine."""

import importlib
import sys

from benchmarks.harness import MISSED

NAMES = (
    "startup",
    "planning",
    "quality",
    "facility",
    "scaling",
    "reading",
    "simulation",
    "growth",
    "frontier",
    "catalog",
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
        module.main()
    if MISSED:
        sys.exit(f"\nTargets missed: {'; '.join(MISSED)}")
