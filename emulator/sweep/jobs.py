"""One point's work, as a value that any process on any machine can carry out."""

import json
import pickle
from collections.abc import Generator, Iterable
from typing import NamedTuple, Protocol

from emulator.errors import RunFailed
from emulator.results.summary import Mode, summarise
from emulator.running import RunOptions, plan_findings
from emulator.simulation.study import simulate_demand
from emulator.sweep.fingerprint import code_version
from emulator.sweep.manifest import Summary
from placement import PlacementError
from traces import InputError

Outcome = Summary | str  # A run's summary, or the cause of its failure.
Outcomes = Generator[tuple[str, Outcome], None, None]  # With their keys. Closing it ends the work.


class Job(NamedTuple):
    key: str
    mode: Mode
    experiment: bytes  # Pickled, with all that its files held.
    code: str  # The version that the key vouches for.


class Workers(Protocol):
    def carry_out(self, jobs: Iterable[Job]) -> Outcomes:
        """Each job's key and outcome, as they finish. Jobs are drawn only as there is room."""


def attempt(job: Job, threads: int) -> Outcome:
    """Plan, or plan and simulate, without touching a file."""
    if job.code != code_version():
        return f"its worker has orbitcdn {code_version()}, and the sweep began with {job.code}"
    try:
        options = RunOptions(job.mode, threads=threads)
        findings = plan_findings(pickle.loads(job.experiment), options)
        if job.mode == "sim":
            simulate_demand(findings)
        findings.incomplete = None
        # As it will be stored, so that a fresh point and a reused one cannot differ.
        summary: Summary = json.loads(json.dumps(summarise(findings), allow_nan=False))
    except Exception as error:
        return cause_of(error)
    return summary


def cause_of(error: BaseException) -> str:
    if isinstance(error, InputError | PlacementError | RunFailed):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")
