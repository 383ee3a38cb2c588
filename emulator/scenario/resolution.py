"""Fills in every default that depends on another key, and warns of keys without effect.

After `resolve`, each behaviour is decided by one key, and no later stage needs to know why that
key has its value.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from emulator.methods import TODAYS_CDN
from emulator.scenario import limits
from emulator.scenario.ignored_keys import NO_EFFECT, ignored_keys
from emulator.scenario.links import BandwidthSettings, CapSettings, default_uplink
from emulator.scenario.schema import Settings
from emulator.scenario.values import BadKey, SettingsModel
from services.paths.profiles import PROFILES

SectionT = TypeVar("SectionT", bound=SettingsModel)
_MANY_CONTENTS = 1000
_LIVE_DOWNLOADS, _LIVE_PAGE_LOADS = 1200, 40


class Default(NamedTuple):
    """The default of a key: `switched` if there is a reason for it, and otherwise `usual`."""

    usual: object
    switched: object
    reason: str | None

    @property
    def value(self) -> object:
        """The value that the key takes if it is not written."""
        return self.switched if self.reason else self.usual


class Choice(NamedTuple):
    """The value that `resolve` gave to a key. `reason` is None if that is the usual value."""

    value: str  # As it would be written in a scenario.
    reason: str | None


class Resolution(NamedTuple):
    """Settings in which no default depends on another key, and what to tell the user of them."""

    settings: Settings
    choices: dict[str, Choice]  # By key, for those that were not written and have an effect.
    notes: list[str]
    warnings: list[str]


def resolve(settings: Settings, user_count: int) -> Resolution:
    """Give a value to each key whose default depends on another key. A written key is kept.

    `user_count` is the number of user sites, which only the scenario's files can tell.
    Raises BadKey if the resulting values contradict each other.
    """
    defaults = _dependent_defaults(settings, user_count)
    unwritten = [key for key in defaults if not _is_written(settings, key)]
    resolved = settings
    for key in unwritten:
        resolved = _with_value(resolved, key, defaults[key].value)
    _check_compatible(resolved)

    ignored = dict(ignored_keys(resolved))
    choices = {
        key: Choice(_as_written(defaults[key].value), defaults[key].reason)
        for key in unwritten
        if key not in ignored and key != "workload.catalog"
    }
    notes = list(explanations(choices))
    if "placement.grouped" in choices and resolved.planned_contents > _MANY_CONTENTS:
        notes.append("Each content is planned by itself; workload.catalog: true is far quicker.")
    # A stored scenario spells out every default, so only another value deserves a warning.
    warnings = [
        f"{key} {NO_EFFECT}, because {reason}."
        for key, reason in ignored.items()
        if not _has_default(resolved, key, defaults)
    ]
    if resolved.caches and resolved.live.sampling == "spread":
        notes.append("Under live.sampling: spread, a live run's caches see too little to fill.")
    if resolved.pops and TODAYS_CDN not in resolved.placement.methods:
        notes.append(
            f"Users are served from caches at the PoPs today. Add {TODAYS_CDN} to "
            "placement.methods, and gains are measured against that."
        )
    return Resolution(resolved, choices, notes, warnings)


def _dependent_defaults(settings: Settings, user_count: int) -> dict[str, Default]:
    """The default of every key that depends on another key, by its dotted name."""
    workload, links = settings.workload, settings.links
    catalog = _catalog_reason(settings, user_count)
    terminals = links.user.bandwidth or BandwidthSettings(profile=links.profile)
    by_step = None
    if settings.placement.metric == "delay" and settings.dns.redirect[0] == "quickest":
        by_step = "placement.metric is delay and the first dns.redirect is quickest"
    pages = "workload.kind is page" if workload.kind == "page" else None
    defaults = {
        "links.protocol": Default("plain", "h2", pages if links.transport == "tcp" else None),
        "live.sample": Default(_LIVE_DOWNLOADS, _LIVE_PAGE_LOADS, pages),
        "workload.catalog": Default(False, True, catalog),
        "dns.steering": Default("dns", "anycast", catalog),
        "routing.ground": Default("quickest", "backbone", catalog),
        "routing.origin_tree": Default(False, True, catalog),
        "workload.content_choice": Default("counted", "drawn", catalog or _draw_reason(settings)),
        "placement.charged_for": Default("expected", "played", catalog),
        "placement.grouped": Default(False, True, catalog),
        "placement.horizon": Default("all", limits.HORIZON_SLOTS, catalog),
        "live.sampling": Default("spread", "consecutive", catalog),
        "placement.demand": Default("oracle", "predicted", _cache_reason(settings)),
        "placement.by_step": Default(False, True, by_step),
        "routing.gateways": Default("quickest", "balanced", _spreading_reason(settings)),
        "links.origin_cap": _link_default(_cap_of(links.profile), _cap_of(terminals.profile)),
        "links.user.uplink": _link_default(
            default_uplink(links.profile, None),
            default_uplink(links.profile, links.user.bandwidth),
        ),
    }
    if settings.routing.exit == "home-pop":
        defaults["dns.location"] = Default("gateway", "pop", "routing.exit is home-pop")
    if workload.requests is not None:
        defaults["workload.requests.order"] = Default("shuffled", "exact", catalog)
    if workload.kind == "video":  # It has no other value, so there is nothing to explain.
        defaults["placement.charged_for"] = Default("played", "played", None)
    return defaults


def _cache_reason(settings: Settings) -> str | None:
    """Says that a method is a cache, as the reason for a default, or returns None if none is."""
    return "placement.methods has a cache" if settings.caches else None


def _spreading_reason(settings: Settings) -> str | None:
    """Names the key, if any, that calls for traffic to spread over the gateways."""
    if settings.clients.attach == "balanced":
        return "clients.attach is balanced"
    return "capacity.gateway is set" if "gateway" in settings.capacity.limits_bps else None


def _draw_reason(settings: Settings) -> str | None:
    """Names the key, if any, that only works when each request's content is drawn at random."""
    for key in ("regional_share", "new_share"):
        if getattr(settings.workload, key):
            return f"workload.{key} is set"
    return None


def _catalog_reason(settings: Settings, user_count: int) -> str | None:
    """Says why the scenario takes the defaults of a catalog, or returns None if it does not."""
    workload, count = settings.workload, settings.workload.content_count
    if workload.catalog is not None:
        return "workload.catalog is true" if workload.catalog else None
    if workload.requests is not None and workload.requests.top == "all":
        return "workload.requests.top is all"
    if workload.size_spread:
        return "workload.size_spread is set"
    if reason := _draw_reason(settings) or _cache_reason(settings):
        return reason
    # A count alone is not enough: the first release planned thousands of contents one by one.
    if count <= _MANY_CONTENTS:
        return None
    if settings.storage.is_limited:
        return f"there are over {_MANY_CONTENTS:,} contents and storage is limited"
    if workload.arrivals == "poisson":
        return f"there are over {_MANY_CONTENTS:,} contents with Poisson arrivals"
    cells = count * settings.time.slots * user_count
    if count > limits.SINGLE_CONTENTS or cells > limits.DEMAND_CELLS:
        return "there are too many contents to plan one by one"
    return None


def _cap_of(profile: str | None) -> CapSettings:
    """The cap on origins that was measured with a profile. Without a profile there is none."""
    if profile is not None and PROFILES[profile].origin_rate_bps:
        return CapSettings(profile=profile)
    return CapSettings(unlimited=True)


def _link_default(usual: object, switched: object) -> Default:
    """A default that comes from `links.profile`, unless the terminals have a rate of their own."""
    reason = "links.user.bandwidth replaces the profile's rates" if usual != switched else None
    return Default(usual, switched, reason)


def _check_compatible(settings: Settings) -> None:
    """Raise BadKey if two keys of resolved settings cannot both hold."""
    workload, placement = settings.workload, settings.placement
    if workload.content_choice == "counted" and (reason := _draw_reason(settings)):
        raise BadKey(f"it must be drawn, because {reason}", "workload", "content_choice")
    if workload.kind == "video" and placement.charged_for == "expected":
        cause = "video is planned on the chunks that are played; remove this"
        raise BadKey(cause, "placement", "charged_for")
    if settings.links.protocol == "plain" and settings.clients.handover == "stay":
        cause = "without TLS each request is steered by itself; set links.protocol to h1, h2 or h3"
        raise BadKey(cause, "clients", "handover")
    has_limit = settings.links.server_capacity or settings.capacity.limits_bps.keys() - {"site"}
    if placement.max_load is not None and not has_limit:
        limits_named = "links.server_capacity, capacity.satellite or capacity.gateway"
        raise BadKey(f"it is a share of {limits_named}; set one", "placement", "max_load")


def explanations(choices: dict[str, Choice]) -> Iterator[str]:
    """Yields a sentence for each reason, which lists the keys that it switched."""
    by_reason: dict[str, list[str]] = {}
    for key, (value, reason) in choices.items():
        if reason:
            by_reason.setdefault(reason, []).append(f"{key}: {value}")
    for reason, assignments in by_reason.items():
        listed = ", ".join(assignments)
        yield f"Because {reason}, the run uses {listed}. Write a key to overrule it."


def _as_written(value: object) -> str:
    """A default's value in the words of a scenario file."""
    if isinstance(value, SettingsModel):  # A rate, which is a profile's or has no limit.
        return str(dict(value)["profile"] or "none")
    return "the same as the bandwidth" if value is None else str(value).lower()


def _value_of(settings: Settings, key: str) -> Any:
    """The value of a dotted key, or None if the section that would hold it is absent."""
    value: Any = settings
    for name in key.split("."):
        value = getattr(value, name, None)
    return value


def _is_written(settings: Settings, key: str) -> bool:
    """Whether the scenario, or the `network` that it names, gives a dotted key a value."""
    section, _, name = key.rpartition(".")
    is_set = name in _value_of(settings, section).model_fields_set
    return is_set and _value_of(settings, key) is not None


def _with_value(section: SectionT, key: str, value: object) -> SectionT:
    """A copy of the section in which a dotted key has this value."""
    name, _, rest = key.partition(".")
    return section.but(
        **{name: _with_value(getattr(section, name), rest, value) if rest else value}
    )


def _has_default(settings: Settings, key: str, defaults: dict[str, Default]) -> bool:
    """Whether a dotted key has the value that it would have if it were not written."""
    value = _value_of(settings, key)
    if key in defaults:
        return bool(value == defaults[key].value)
    parent, _, name = key.rpartition(".")
    section = _value_of(settings, parent) if parent else settings
    return value is None or bool(value == type(section).model_fields[name].default)
