"""Runs the kernels a stretch of time at once, and gives them the routes and room that they lack."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes
from emulator.progress import Advance
from emulator.simulation.compiled import requests
from emulator.simulation.compiled.agenda import JOB, Agenda
from emulator.simulation.compiled.foresight import foresee
from emulator.simulation.compiled.pools import Pool
from emulator.simulation.compiled.redirects import Policy
from emulator.simulation.compiled.requests import ASKING, OVERWORKED, UNTRIED, Demand, Run
from emulator.simulation.compiled.sharing import Sharing
from emulator.simulation.compiled.stores import Stores
from emulator.simulation.compiled.streams import TRAFFIC
from emulator.simulation.compiled.tables import QUESTION, Model, Routes, Tables
from emulator.simulation.events import Part
from placement.budget import in_threads
from services.cdn.caching import CachingStrategy
from services.cdn.replicas import CopyResult
from services.cdn.scheduled import ScheduledStrategy
from services.cdn.strategy import Strategy
from services.status import Status
from services.transport.fabric import Traffic

_ROWS_IN_A_BATCH = 100_000
_SPANS_IN_A_BATCH = 32  # So that a batch's graphs are all kept until it is done.
_QUESTIONS = 40_000  # The routes keep only so many.


def play(
    inputs: Inputs,
    arrivals: Arrivals,
    parts: Sequence[Part],
    routes: NetworkRoutes,
    advance: Advance,
    threads: int | None,
) -> list[Strategy]:
    """Fill in the recorders. Returns the strategies that proved too crowded, and were given up."""
    tables, catalog, snapshot_s = Tables(inputs, routes), inputs.catalog, parts[0].snapshot_s
    columns = arrivals.start_s, arrivals.user, arrivals.terminal, arrivals.content, arrivals.turn
    demand = Demand(*columns, catalog.sizes, catalog.groups)
    players, crowded = [_Player(inputs, part, tables.model, demand) for part in parts], []
    for until_s in _pauses_s(arrivals, tables.model, snapshot_s):
        for player in players:
            player.foresee(tables, until_s, threads)
        for player in _play_until(players, tables, until_s, threads):
            players.remove(player)
            crowded.append(player.part.strategy)
            advance(len(arrivals) - player.reported)
        for player in players:
            advance(player.report())
            if until_s == snapshot_s:
                player.part.recorder.caches = player.run.stores.cache_states()
    return crowded


def _pauses_s(arrivals: Arrivals, model: Model, snapshot_s: float | None) -> list[float]:
    pauses_s = {*arrivals.start_s[::_ROWS_IN_A_BATCH][1:].tolist(), np.inf}
    pauses_s.update(model.edges_s[::_SPANS_IN_A_BATCH][1:].tolist())
    return sorted(pauses_s if snapshot_s is None else pauses_s | {snapshot_s})


def _play_until(
    players: list["_Player"], tables: Tables, until_s: float, threads: int | None
) -> list["_Player"]:
    """Returns those that were overworked."""
    overworked = []
    while players:
        routes = tables.routes()
        ends = list(in_threads(lambda p: p.play(routes, until_s), players, threads))  # noqa: B023
        overworked += [p for p, end in zip(players, ends, strict=True) if end == OVERWORKED]
        players = [p for p, end in zip(players, ends, strict=True) if end == ASKING]
        if players:
            tables.learn(np.concatenate([player.run.question for player in players]), 1)
    return overworked


class _Player:
    """One strategy's run."""

    def __init__(self, inputs: Inputs, part: Part, model: Model, demand: Demand) -> None:
        self.part, self._model, self._demand = part, model, demand
        self._policy = Policy.of(cast(ScheduledStrategy | CachingStrategy, part.strategy))
        given = part.strategy.copy_orders
        orders = np.zeros(len(given), requests.ORDER)
        names = "group", "node", "source", "start_s", "needed_s", "drop_s", "repair"
        for name, column in zip(names, zip(*given, strict=True), strict=False):
            orders[name] = column
        orders["size"], orders["status"] = inputs.catalog.group_sizes[orders["group"]], UNTRIED
        orders["by_drop"] = orders["drop_s"].argsort(kind="stable")
        self.run = Run(
            Agenda.empty(),
            Sharing.empty(),
            Stores.empty(inputs.storage_config, inputs.network.node_count),
            Pool.of(asked_s="f8", heard_s="f8"),
            orders,
            np.zeros(min(len(demand.user), 2**15) + 1, requests.DONE),
            np.zeros(2, TRAFFIC),
            np.zeros(1, requests.CURSOR),
            np.zeros(1, QUESTION),
        )
        self.reported = self._ended = 0

    def foresee(self, tables: Tables, until_s: float, threads: int | None) -> None:
        cursor, orders = self.run.cursor[0], self.run.orders
        rows = int(cursor["row"]), int(self._demand.start_s.searchsorted(until_s))
        coming = orders[cursor["order"] : orders["start_s"].searchsorted(until_s)]
        given = self._demand, self._policy, rows, coming, np.zeros(1, JOB)
        questions = np.empty(_QUESTIONS, QUESTION)
        while count := foresee(self._model, tables.routes(_QUESTIONS), *given, questions):
            tables.learn(questions[:count], threads)
            # A terminal that draws its satellite first had to learn which are in sight.
            if count < _QUESTIONS and not self._model.settings["by_terminal"][0]:
                break

    def play(self, routes: Routes, until_s: float) -> int:
        while True:
            agenda, sharing, stores, answers, *rest = self.run
            agenda = agenda.with_room()
            grown = sharing.with_room(agenda, routes), stores.with_room(), answers.with_room()
            self.run = Run._make([agenda, *grown, *rest])
            end = requests.play(self._model, routes, self._demand, self._policy, self.run, until_s)
            if end != ASKING:
                self._collect()
            if end != requests.FULL:
                return end

    def _collect(self) -> None:
        done = self.run.done[: self.run.cursor["done"][0]]
        rows = done["row"].astype(np.intp)
        for name, column in self.part.recorder.downloads.items():
            column[rows] = done[name]
        self._ended += len(done)
        self.run.cursor["done"] = 0

    def report(self) -> int:
        """Bring the recorder up to date, and count the downloads that are new to it."""
        recorder, orders, (ours, copies) = self.part.recorder, self.run.orders, self.run.traffic
        ended = np.flatnonzero(orders["status"] != UNTRIED).tolist()
        for number in set(ended) - recorder.copies.keys():
            status, source, ended_s = orders[["status", "source", "ended_s"]][number].item()
            recorder.copies[number] = CopyResult(Status(status), source, ended_s)
        recorder.traffic = Traffic(
            recorder.traffic.from_s,
            ours["by_kind"].tolist(),
            copies["by_kind"].tolist(),
            int(ours["from_origins"]),
            int(copies["from_origins"]),
            int(copies["links"]),
            float(ours["held_s"]),
        )
        recorder.peak_bytes = self.run.stores.storage["peak"][0].tolist()
        new, self.reported = self._ended - self.reported, self._ended
        return new
