"""Reads all that a scenario names, and checks what only its files can show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.experiment.content import build_catalog, build_video
from emulator.experiment.demand import Cells, Floats, logged_cells, per_slot, synthetic_cells
from emulator.experiment.links import build_link_model
from emulator.experiment.network import build_outages, build_spec
from emulator.experiment.remarks import Remarks
from emulator.experiment.visits import Visits, draw_visits
from emulator.results.folder import safe_name
from emulator.scenario import limits
from emulator.scenario.loading import Scenario
from emulator.scenario.schema import Settings
from placement import find_method
from placement.network import Network, NetworkSpec, Outage
from services.catalog import Catalog
from services.client.video import Video
from services.client.web import Habits
from services.links.model import LinkModel

_PAPER = "MTLS and MTOLS: He, Xu, Luo, Qiu and Yang (arXiv:2510.13689)"


@dataclass(frozen=True)
class Experiment:
    """Needs no file any more, so it can be sent to another machine."""

    scenario: Scenario
    spec: NetworkSpec
    outages: tuple[Outage, ...]
    link_model: LinkModel
    cells: Cells  # Of visits: for video, sessions.
    content_names: tuple[str, ...]
    catalog: Catalog
    video: Video | None
    remarks: Remarks

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    @property
    def habits(self) -> Habits:
        clients = self.settings.clients
        return Habits(
            self.settings.dns.refresh,
            clients.attempts,
            clients.retry_delay,
            self.link_model.origins,
        )

    @cached_property
    def network(self) -> Network:
        return Network(self.spec)

    @cached_property
    def visits(self) -> Visits:
        with self.scenario.blame("workload"):
            chunks = self.video.chunk_count if self.video else 1
            arms = len(self.settings.placement.methods) * len(self.settings.dns.redirect)
            count = arms * chunks * self.cells.expected.sum()
            limits.check("requests to play, over all methods,", count, limits.REQUESTS)
        return draw_visits(self.cells, self.settings)

    @cached_property
    def demand(self) -> Floats:
        """Requests by [content, slot, user]. A session asks for its chunks as it plays them."""
        cells = self.cells
        if self.video is not None:
            visits, count = self.visits, self.video.chunk_count
            times_s = (visits.start_s[:, None] + self.video.chunk_s * np.arange(count)).ravel()
            user, content = np.repeat(visits.user, count), np.repeat(visits.content, count)
            cells = Cells(times_s, np.zeros(len(user)), user, content, np.ones(len(user)))
        return per_slot(cells, self.settings.time, len(self.content_names), len(self.spec.users))

    def resolved_settings(self) -> Settings:
        """With the defaults that depend on other keys and on files filled in."""
        time = self.settings.time
        time = time.model_copy(update={"start": self.spec.start, "slot": time.slot_s})
        return self.settings.model_copy(update={"name": self.scenario.name, "time": time})


def build_experiment(scenario: Scenario) -> Experiment:
    """Raises InputError, which points at the scenario's key."""
    settings, workload, remarks = scenario.settings, scenario.settings.workload, Remarks()
    _check_methods(scenario)
    remarks.credit(_PAPER)
    with scenario.blame("workload", "video"):
        video = None if workload.video is None else build_video(workload.video)
    spec, users = build_spec(scenario, remarks)
    with scenario.blame("workload"):
        count = workload.content_count * settings.time.slots * len(users)
        limits.check("contents × slots × users", count, limits.DEMAND_CELLS)
    network = Network(spec)
    outages = build_outages(scenario, network)
    link_model = build_link_model(scenario, network, remarks)

    if workload.requests is None:
        with scenario.blame("workload"):
            cells = _as_sessions(synthetic_cells(settings, users, spec.start), settings, video)
        names = tuple(f"c{content}" for content in range(workload.content_count))
        sizes: tuple[int | None, ...] = (None,) * len(names)
    else:
        with scenario.blame("workload", "requests"):
            cells, log = logged_cells(settings, users, remarks)
        names, sizes = log.contents, log.sizes_bytes
    with scenario.blame("workload"):
        catalog = build_catalog(workload, video, sizes)
    return Experiment(scenario, spec, outages, link_model, cells, names, catalog, video, remarks)


def _as_sessions(cells: Cells, settings: Settings, video: Video | None) -> Cells:
    if video is None or settings.workload.video is None or not cells.expected.any():
        return cells
    sessions = settings.workload.video.sessions
    scale = sessions / cells.expected.sum() if sessions else 1 / video.chunk_count
    return cells._replace(expected=cells.expected * scale)


def _check_methods(scenario: Scenario) -> None:
    methods = scenario.settings.placement.methods
    for index, name in enumerate(methods):
        with scenario.blame("placement", "methods", index):
            method, aligned, model = name.partition("@")
            find_method(method)
            if safe_name(name).lower() in (safe_name(other).lower() for other in methods[:index]):
                raise ValueError("its plan would have the same file name as an earlier method's")
            if aligned and (method != "starfront" or "@" in model):
                raise ValueError("only starfront can be aligned, as in starfront@mtls")
            if aligned:
                find_method(model)
