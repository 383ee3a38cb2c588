"""Builds the inputs in which some places load a page: on today's network, and with new PoPs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from emulator.inputs.build import Inputs, build_inputs
from emulator.methods import TODAYS_CDN
from emulator.progress import Progress
from emulator.scenario.document import flow_yaml
from emulator.scenario.loading import Override, Scenario, ScenarioSource, load_scenario
from emulator.scenario.sky import SitesSettings
from orbitcdn.page_scenario import DEFAULT_SCENARIO, page_overrides, scenarios_user
from placement.network import NetworkSpec, Site
from placement.network.earth import great_circle_km
from traces import InputError, find_city
from traces.sites.gazetteer import find_country

METHODS = TODAYS_CDN, "cache-gateway", "proxy-satellite", "cache-satellite"
_NEAR_GATEWAY_KM = 100  # A new PoP needs no gateway of its own if there is one this near.


def todays_inputs(
    places: Sequence[str],
    page: str | None,
    scenario: ScenarioSource | None,
    overrides: Sequence[str | Override],
    progress: Progress,
) -> Inputs:
    """Read a scenario with the places as its users, each loading the page equally often.

    Raises InputError if a place is unknown or named twice, or the scenario has no PoPs.
    """
    if not places:
        raise InputError("name at least one country or city, as in: orbitcdn advise ZM Suva")
    source = DEFAULT_SCENARIO if scenario is None else scenario
    given = load_scenario(source, overrides)
    if not (given.settings.pops and given.settings.gateways):
        cause = "advice compares with today's PoPs and gateways; write network: starlink-2026"
        raise given.document.error(("pops",), cause)
    users = [_user(name, None if scenario is None else given) for name in places]
    changes = [
        *overrides,
        *page_overrides(given, page, "--page"),
        Override("workload.user_shares=equal"),
        Override(f"users={flow_yaml(users)}", "PLACE"),
        Override(f"placement={flow_yaml({'methods': METHODS, 'bound': False})}"),
    ]
    if given.settings.prices is None:
        changes.append(Override("prices=default"))
    if given.settings.caching.evictions[1:]:
        raise given.document.error(("caching", "eviction"), "advice takes one policy; keep one")
    inputs = build_inputs(load_scenario(source, changes), progress)
    names = [user.name for user in inputs.world.spec.users]
    for number, name in enumerate(names):
        if name in names[:number]:
            raise InputError(f"{places[names.index(name)]} and {places[number]} are both {name}")
    return inputs


def _user(name: str, scenario: Scenario | None) -> dict[str, Any]:
    """Describe a place as an entry of `users`: a scenario's own user, a country, or else a city."""
    try:
        return {"country": find_country(name).code}
    except InputError as error:
        as_country = error
    if scenario is not None and (user := scenarios_user(scenario, name)):
        return user
    try:
        find_city(name)
    except InputError as as_city:
        raise InputError(f"{as_country}\n{as_city}") from None
    return {"city": name}


def needs_gateway(spec: NetworkSpec, user: Site) -> bool:
    """Tell whether a new PoP at a user's place must bring a gateway with it."""
    return bool(great_circle_km(user, spec.gateways).min() > _NEAR_GATEWAY_KM)


def with_new_pops(today: Inputs) -> Inputs:
    """Return the inputs in which each user has a PoP of its own, and a gateway, at its own place.

    The sky and the requests stay the same.
    """
    settings, spec = today.scenario.settings, today.world.spec

    def entries(users: Sequence[Site], role: str) -> tuple[SitesSettings, ...]:
        """Describe a new site at the place of each of these users."""
        return tuple(
            SitesSettings(name=f"{user.name}'s new {role}", lat=user.lat_deg, lon=user.lon_deg)
            for user in users
        )

    pops = entries(spec.users, "PoP")
    gateways = entries([user for user in spec.users if needs_gateway(spec, user)], "gateway")
    changed = settings.but(
        pops=(*settings.pops, *pops),
        gateways=(*settings.gateways, *gateways),
        users=tuple(u.but(pop=pop.name) for u, pop in zip(settings.users, pops, strict=True)),
        placement=settings.placement.but(methods=(TODAYS_CDN,)),
    )
    return build_inputs(replace(today.scenario, settings=changed))
