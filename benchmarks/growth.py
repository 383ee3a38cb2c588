"""Ten times the slots, users, contents, satellites, requests or sessions: the cost of each."""

from benchmarks.commands import run
from benchmarks.harness import show, table
from benchmarks.simulation import PLAIN, flags

_SHELL = (
    "constellations=[{{walker: {{planes: {}, per_plane: {}, altitude: 550, inclination: 53}}}}]"
)
_GRID = "users={{grid: {{rows: {}, columns: {}, lat: [-40, 50], lon: [-120, 140]}}}}"
# Each smaller case takes at least twice as long as start-up, which would else hide the growth.
_CASES = {
    "slots": ("web_top50", "time.duration=10h", "time.duration=100h"),
    "users": ("web_top50", _GRID.format(10, 20), _GRID.format(40, 50)),
    "contents": ("web_top50", "workload.contents=2000", "workload.contents=20000"),
    "satellites": ("web_top50 time.duration=5h", _SHELL.format(80, 50), _SHELL.format(250, 160)),
    "requests": ("web_top50", *(f"workload.requests_per_slot={n / 600}" for n in (1e6, 1e7))),
    "sessions": ("video_us", "workload.video.sessions=700", "workload.video.sessions=7000"),
}


def main() -> None:
    table("Ten times the", "From")
    for name, (base, *sizes) in _CASES.items():
        scenario, *changes = base.split()
        small, large = (
            run(scenario, "--mode", "sim", "--methods", "none,mtls", *flags(*PLAIN, *changes, size))
            for size in sizes
        )
        show(name, small.seconds, "s")
        show("  time", large.seconds / small.seconds, "×", at_most=12)
        show("  memory", large.peak_mb / small.peak_mb, "×", at_most=12)
