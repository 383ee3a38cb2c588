"""Runs the trials for some places, prices the options, and writes the folder of advice."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.files import claimed_folder, write_json, write_text
from emulator.inputs.build import Inputs
from emulator.prices import Equipment, Prices
from emulator.progress import Progress
from emulator.report.advice_page import advice_page
from emulator.report.html.render import write_page
from emulator.results.advice import FILE_NAME, IN_ORBIT, Advice, Option, OptionFigures, PlaceAdvice
from emulator.results.dollars import priced
from emulator.results.schema import ASSUMPTIONS, RUN_FORMAT
from emulator.results.summary import stored_prices
from emulator.scenario.document import flow_yaml
from emulator.scenario.ignored_keys import NO_PLANS
from emulator.scenario.loading import Override, ScenarioSource, resolved_yaml
from emulator.scenario.prices import PriceList
from orbitcdn.advice import verdict
from orbitcdn.advice.places import needs_gateway, todays_inputs, with_new_pops
from orbitcdn.advice.trials import AS_GIVEN, HOURS, Loads, Trials, run_trials
from placement.arrays import Floats
from placement.network.earth import great_circle_km
from traces import InputError

FLEET = "fleet"  # In place of a place, for the subscribers of the whole network.
_ASSUMPTIONS = {AS_GIVEN: "the first hour's sky", **ASSUMPTIONS}


class Question(NamedTuple):
    """What `advise` is asked. The fields are its arguments."""

    places: Sequence[str]
    page: str | None
    prices: Path | None
    scenario: ScenarioSource | None
    subscribers: Mapping[str, int]
    overrides: Sequence[str | Override]


def advise(question: Question, out: Path | None, progress: Progress) -> tuple[Path, Advice]:
    """Answer a question, and return the folder and the contents of its `advice.json`.

    Raises InputError before any work, and RunFailed if a simulation fails.
    """
    _check_subscribers(question)
    overrides = list(question.overrides)
    if question.prices is not None:
        overrides.append(Override(f"prices={flow_yaml(question.prices.absolute())}", "--prices"))
    today = todays_inputs(question.places, question.page, question.scenario, overrides, progress)
    new_pops = with_new_pops(today)
    with claimed_folder(out or Path("results", "advice"), has_plans=False) as folder:
        advice = _advice(question, today, run_trials(today, new_pops, progress))
        assert today.cdn.prices is not None
        prices = PriceList(today.cdn.prices, today.notices.price_sources)
        write_text(folder / "prices.yaml", [prices.as_yaml()])
        write_text(folder / "scenario.yaml", [resolved_yaml(today.scenario.settings, folder)])
        write_json(folder / FILE_NAME, advice.as_json(), indent=1)
        write_page(folder, advice_page(advice))
    return folder, advice


def _check_subscribers(question: Question) -> None:
    """Raise InputError unless each number of subscribers is of a place, and they are possible."""
    counts = question.subscribers
    for name, count in counts.items():
        if name not in (*question.places, FLEET):
            known = ", ".join([*question.places, FLEET])
            raise InputError(f"--subscribers: {name} is none of the places; choose from {known}")
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"--subscribers: {name} needs a whole number from 1, not {count}")
    if FLEET in counts and sum(counts.values()) > 2 * counts[FLEET]:
        raise InputError("--subscribers: the places have more than the whole fleet")


def _advice(question: Question, today: Inputs, trials: Trials) -> Advice:
    """Gather every place's advice with what it rests on."""
    settings, notices = today.scenario.settings, today.notices
    page = settings.workload.page
    return Advice(
        format=RUN_FORMAT,
        scenario=today.scenario.name,
        page=page.file.name if page and page.file else "typical",
        protocol=today.world.path_model.protocol,
        satellites=today.world.network.sky.count,
        hit_ratios={kind: ratio for kind, ratio in settings.caching.hit_ratio if ratio is not None},
        fleet_subscribers=question.subscribers.get(FLEET),
        assumptions={key: _ASSUMPTIONS[key] for key in trials.by_assumption},
        places=[_place(question, today, trials, user) for user in range(len(question.places))],
        prices=stored_prices(today),
        # What only planners or a live run would have used is no news here.
        warnings=[text for text in notices.warnings if NO_PLANS not in text],
        notes=notices.notes_on_inputs,
        credits=notices.credits,
    )


def _place(question: Question, today: Inputs, trials: Trials, user: int) -> PlaceAdvice:
    """Compare and price the options for one user."""

    def times_ms(loads: Loads) -> Floats:
        """The times of this user's loads, in order of their start."""
        return loads.times.filter(user=user).sort("start_s")["ms"].to_numpy()

    spec = today.world.spec
    times = {
        assumption: {option: times_ms(loads) for option, loads in options.items()}
        for assumption, options in trials.by_assumption.items()
    }
    if not len(times[AS_GIVEN]["today"]):
        raise InputError(f"{spec.users[user].name} loads no page; raise requests_per_slot")
    hours = [times[hour] for hour in HOURS]
    curve = {r: np.concatenate([*map(times_ms, each)]) for r, each in trials.by_hit_ratio.items()}
    found, subscribers = (
        verdict.judge(hours, times),
        question.subscribers.get(question.places[user]),
    )
    options = {}
    for option, all_ms in verdict.pooled(hours).items():
        assert today.cdn.prices is not None
        parts = priced(_equipment(today, today.cdn.prices, trials, user, option), today.cdn.prices)
        total, sharers = parts.pop("total"), _sharers(question, subscribers, option)
        options[option] = OptionFigures(
            page_ms=_stored_ms(all_ms, 0.5),
            page_p95_ms=_stored_ms(all_ms, 0.95),
            usd_per_year=total,
            usd_parts=parts,
            usd_per_subscriber=round(total / sharers, 2) if sharers else None,
            loads=len(all_ms),
            failed=int((all_ms == inf).sum()),
        )
    home = spec.pops[spec.home_pops[user]]
    return PlaceAdvice(
        name=spec.users[user].name,
        pop=home.name,
        pop_km=round(great_circle_km(spec.users[user], [home]).item()),
        quickest=found.quickest,
        holds=not (found.tied_with or found.overturned_by),
        tied_with=found.tied_with,
        overturned_by=found.overturned_by,
        break_even_hit_ratio=verdict.break_even_hit_ratio(verdict.pooled(hours), curve),
        subscribers=subscribers,
        options=options,
        page_ms_by_assumption={
            assumption: {option: _stored_ms(ms, 0.5) for option, ms in by_option.items()}
            for assumption, by_option in times.items()
        },
        page_ms_by_hit_ratio={f"{ratio:g}": _stored_ms(ms, 0.5) for ratio, ms in curve.items()},
    )


def _stored_ms(times_ms: Floats, share: float) -> float | None:
    """Return a quantile of some times, or None if it falls among the failures, which are inf."""
    quantile_ms = verdict.quantile_ms(times_ms, share)
    return None if quantile_ms == inf else quantile_ms


def _sharers(question: Question, subscribers: int | None, option: Option) -> int | None:
    """Count those who pay for an option: a place's subscribers, or in orbit the fleet's.

    Where the fleet's are not given, those of all the places bear its cost between them.
    """
    if option not in IN_ORBIT:
        return subscribers
    return question.subscribers.get(FLEET) or sum(question.subscribers.values()) or None


def _equipment(
    today: Inputs, prices: Prices, trials: Trials, user: int, option: Option
) -> Equipment:
    """List what an option needs for one user, beyond today's network and its caches at the PoPs."""
    spec = today.world.spec
    match option:
        case "today":
            return Equipment()
        case "new-pop":
            gateways = int(needs_gateway(spec, spec.users[user]))
            transit_mbps = prices.pop_transit_mbps
            return Equipment(
                server_sites=1, new_pops=1, new_gateways=gateways, transit_mbps=transit_mbps
            )
        case "cache-gateway":
            used = pl.concat(trials.by_assumption[hour][option].servers for hour in HOURS)
            return Equipment(server_sites=used.filter(user=user)["server"].n_unique())
        case "proxy-satellite" | "cache-satellite":
            return trials.by_assumption[AS_GIVEN][option].fleet
