"""A live run, from the twin's rehearsal to the last download."""

import asyncio
import threading
from collections.abc import Callable

from emulator.live.briefing import begin, brief
from emulator.live.crew import Crew
from emulator.live.groups import group_jobs, rehearsed_jobs
from emulator.live.playback import Playback
from emulator.progress import Progress
from emulator.results.measurements import Measurements
from emulator.results.summary import Findings
from emulator.simulation.study import Rehearsal

_CHECKPOINT_INTERVAL_S = 5.0


def measure_live(
    findings: Findings,
    rehearsal: Rehearsal,
    crew: Crew,
    progress: Progress,
    checkpoint: Callable[[], None],
) -> None:
    """Fills in `findings` as it goes, and calls `checkpoint` every few seconds."""
    world, experiment = findings.world, findings.world.experiment
    measured = findings.measured = Measurements(world, rehearsal.measured.visits)
    arms = range(len(world.directory.arms))
    groups = [group_jobs(arm, rehearsed_jobs(rehearsal.measured, arm)) for arm in arms]

    due = threading.Event()

    def save_if_due() -> None:
        if due.is_set():
            due.clear()
            checkpoint()

    async def prepare() -> Playback:
        deployment = await brief(crew, world, catalog)
        await crew.one("shaper").call("foresee", paths=rehearsal.paths)
        await begin(crew)
        return Playback(crew, deployment, measured, rehearsal.measured.cached_s())

    async def account() -> None:
        delivery, traffic = await crew.one("shaper").call("account")
        for arm, link_bytes in traffic:
            measured.traffic[arm] = link_bytes
        lateness = {"delivery": delivery}
        for role, workers in crew.workers.items():
            for number, worker in enumerate(workers, 1):
                lateness[f"{role} {number}"] = await worker.call("wake_ups")
        findings.lateness = lateness

    async def play() -> None:
        playing = asyncio.create_task(playback.play(groups, advance))
        try:
            while not (await asyncio.wait([playing], timeout=_CHECKPOINT_INTERVAL_S))[0]:
                await account()
                due.set()
            playing.result()
        except ExceptionGroup as group:
            raise _first(group) from None
        finally:
            playing.cancel()
        await account()

    with progress("Starting the services", 1):
        catalog, live = experiment.catalog.hashed(), experiment.settings.live
        crew.assemble(live.replica_processes, live.client_processes)
        playback = crew.supervise(prepare())
    steps = (
        len(arms) * len(measured.visits) * (experiment.video.chunk_count if experiment.video else 1)
    )
    with progress("Measuring live", steps) as advance:
        crew.supervise(play(), save_if_due)


def _first(error: Exception) -> Exception:
    return _first(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error
