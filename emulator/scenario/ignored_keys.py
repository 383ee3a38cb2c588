"""Finds the keys whose values cannot change a scenario's results."""

from collections.abc import Iterator

from emulator.methods import method_info
from emulator.scenario import limits
from emulator.scenario.schema import Settings

NO_EFFECT = "has no effect"  # Every warning about such a key has these words.
NO_PLANS = "no method follows a plan"  # The reason why no key of the planners has an effect.


def ignored_keys(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yields each key whose value cannot change this scenario's results, with the reason."""
    workload, placement = settings.workload, settings.placement
    methods = [method_info(name) for name in placement.methods]
    planners = {name for method in methods for name in (method.planner, method.matches) if name}
    has_ground = bool(settings.gateways or settings.servers or settings.pops)
    layouts = {method.caches for method in methods if method.caches}
    hit_ratio, is_live = settings.caching.hit_ratio, bool(workload.video and workload.video.live)
    fetches_on_demand = settings.caches or is_live
    # Each row has a condition, its description, and the keys that are ignored when it holds.
    rules: list[tuple[object, str, str]] = [
        (
            not settings.caches,
            "no method is a cache",
            "caching.eviction caching.parent caching.hit_ratio.ground caching.hit_ratio.satellite",
        ),
        (
            not (fetches_on_demand or workload.kind == "page" or settings.caching.ttl is not None),
            "no method is a cache",
            "caching.warm_connections",
        ),
        (not layouts and not planners - {"none"}, "only origins serve", "caching.ttl"),
        (workload.kind == "web", "each download has its own connection", "clients.handover"),
        (
            workload.kind == "page",
            "each page load has its own terminal",
            "clients.requests_per_terminal",
        ),
        (layouts == {"pop"}, "the only caches are the PoPs", "caching.parent"),
        (
            layouts and layouts <= {"pop", "ground", "proxy"},
            "no method caches in orbit",
            "caching.hit_ratio.satellite",
        ),
        (
            layouts
            and layouts <= {"proxy", "satellite", "prefetch", "starcdn"}
            and settings.caching.parent != "pop",
            "no method caches on the ground",
            "caching.hit_ratio.ground",
        ),
        (
            hit_ratio.satellite is not None and not planners - {"none"},
            "caching.hit_ratio draws the satellites' hits",
            "storage.satellite",
        ),
        (
            hit_ratio.ground is not None and not planners - {"none"},
            "caching.hit_ratio draws the ground's hits",
            "storage.ground",
        ),
        (
            hit_ratio.ground is not None and hit_ratio.satellite is not None,
            "caching.hit_ratio draws all hits",
            "caching.eviction",
        ),
        (settings.routing.exit == "any", "routing.exit is any", "routing.home_pops"),
        (
            settings.links.transport == "ideal",
            "links.transport is ideal",
            "clients.warm_connections",
        ),
        (not settings.storage.is_limited, "storage is not limited", "caching.eviction"),
        (
            all(method.caches != "starcdn" for method in methods),
            "no method is starcdn or hybrid",
            "caching.buckets",
        ),
        (
            "prefetch" not in layouts,
            "no method is prefetch-satellite",
            "caching.prefetch.window caching.prefetch.min_requests caching.prefetch.share",
        ),
        (
            settings.storage.satellite is None,
            "storage.satellite is not limited",
            "caching.prefetch.share",
        ),
        (
            not has_ground,
            "there are no gateways or servers",
            "storage.ground placement.ground_storage_ratio",
        ),
        (not (settings.gateways or settings.pops), "there are no gateways", "dns.location"),
        (not settings.gateways, "there are no gateways", "capacity.gateway"),
        (
            settings.routing.gateways == "quickest",
            "routing.gateways is quickest",
            "routing.max_detour",
        ),
        (not settings.capacity.limits_bps, "no capacity is set", "capacity.background"),
        (
            is_live,
            "a live stream cannot be copied ahead",
            "replication.lead",
        ),
        (
            settings.backbone == "none",
            "there is no backbone",
            "fibre_stretch links.fibre routing.ground",
        ),
        (
            not planners,
            NO_PLANS,
            "dns.redirect replication.lead placement.metric placement.pricing placement.demand "
            "placement.replication_ratio placement.ground_storage_ratio placement.replica_price "
            "placement.max_load placement.candidates placement.prediction_window placement.horizon "
            "placement.by_step placement.unserved_penalty placement.time_limit "
            "placement.bound_time_limit",
        ),
        ("mtls-lns" not in planners, "no method is mtls-lns", "placement.lns_iterations"),
        (
            not any(method_info(name).searches for name in planners),
            "no method uses the local search of MTLS",
            "placement.neighbours placement.max_iterations",
        ),
        (not placement.bound, "placement.bound is false", "placement.bound_time_limit"),
        (
            not settings.is_predicted,
            "placement.demand is oracle",
            "placement.prediction_window placement.horizon",
        ),
        (
            placement.candidates == "satellites",
            "placement.candidates is satellites",
            "placement.ground_storage_ratio",
        ),
        (
            workload.content_count <= limits.GROUPS,
            f"there are no more than {limits.GROUPS} contents",
            "placement.grouped",
        ),
        (
            not (workload.regional_share or settings.planned_contents < workload.content_count),
            "no content is regional and none is grouped",
            "workload.regions",
        ),
        (
            workload.requests is not None,
            "the log gives the requests",
            "workload.requests_per_slot workload.zipf workload.arrivals workload.content_choice "
            "workload.video.sessions workload.user_shares",
        ),
        (workload.content_count == 1, "there is only one content", "workload.zipf"),
        (
            workload.video is not None and workload.video.sessions,
            "workload.video.sessions gives the demand",
            "workload.requests_per_slot",
        ),
        (
            workload.video is not None and workload.video.viewers,
            "workload.video.viewers gives the demand",
            "workload.requests_per_slot",
        ),
        (
            workload.kind == "video",
            "each video session has its own terminal, and all are played live",
            "clients.requests_per_terminal live.sample",
        ),
        (
            workload.kind != "video" and settings.clients.attempts == 1,
            "clients.attempts is 1",
            "clients.retry_delay",
        ),
    ]
    for applies, reason, keys in rules:
        if applies:
            yield from ((key, reason) for key in keys.split())
