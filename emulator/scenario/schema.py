"""The top-level keys of a scenario. docs/scenario.md is generated from these classes."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emulator.methods import method_info
from emulator.scenario import limits
from emulator.scenario.capacity import CapacitySettings
from emulator.scenario.links import LinkSettings
from emulator.scenario.networks import with_network_defaults
from emulator.scenario.sky import ConstellationSettings, FaultSettings, SitesSettings
from emulator.scenario.storage import CachingSettings, StorageSettings
from emulator.scenario.values import (
    BadKey,
    Count,
    Duration,
    FileOrDefault,
    Moment,
    Number,
    OneOrMore,
    Ratio,
    Seconds,
    SettingsModel,
    Share,
    Words,
    count_or_all,
)
from emulator.scenario.workload import WorkloadSettings

FORMAT = 1
_DEFAULT_SLOT_S = 300.0
Processes = Annotated[int, Field(ge=1, le=64)]


def _divides(part_s: float, whole_s: float) -> bool:
    """Whether `part_s` goes a whole number of times into `whole_s`, allowing for rounding."""
    return whole_s >= part_s and abs(whole_s / part_s - round(whole_s / part_s)) < 1e-9


class TimeSettings(SettingsModel):
    """The keys under `time`: when the scenario runs, and how it is cut into slots and steps."""

    start: Moment | None = None
    """By default the epoch of the `elements`, or 2023-01-01T00:00:00Z."""
    duration: Duration = 3600
    """A whole number of slots."""
    slot: Duration | None = None
    """How long a placement holds. By default 5 minutes, or the duration if that is shorter."""
    step: Duration | None = None
    """How often routes follow the satellites, such as `15s`. By default once a slot."""

    @property
    def slot_s(self) -> float:
        """The length of a slot, with its default filled in."""
        return self.slot or min(_DEFAULT_SLOT_S, self.duration)

    @property
    def step_s(self) -> float:
        """The length of a step, with its default filled in."""
        return self.step or self.slot_s

    @property
    def slots(self) -> int:
        """The number of slots in the scenario."""
        return round(self.duration / self.slot_s)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse too many slots or steps, and lengths that do not divide each other."""
        limits.check("slots", self.duration / self.slot_s, limits.SLOTS, limits.FEWER_SLOTS)
        limits.check("steps", self.duration / self.step_s, limits.STEPS, "raise time.step")
        if not _divides(self.slot_s, self.duration):
            nearest_s = max(self.slots, 1) * self.slot_s
            cause = f"it must be a whole number of {self.slot_s:g} s slots, such as {nearest_s:g}s"
            raise BadKey(cause, "duration")
        if not _divides(self.step_s, self.slot_s):
            raise BadKey(f"it must go a whole number of times into {self.slot_s:g} s", "step")
        return self


class PlacementSettings(SettingsModel):
    """The keys under `placement`: the methods to compare, and the costs that planners minimise."""

    methods: Annotated[Words[str], Field(min_length=1)] = ("none", "mtols", "mtls")
    """[Planners](planners.md) and [caches](caching.md#the-caches) to compare. `starfront@mtls`
    gives StarFront as many replicas as MTLS."""
    metric: Literal["hops", "latency", "sampled", "delay"] = "hops"
    """What a query costs: links crossed, light time, a draw of each link's latency, or its
    [expected delay](model.md#planning-for-what-users-feel) over the slot."""
    pricing: Literal["paper", "bytes"] = "paper"
    """With `bytes`, queries and copies cost by the megabytes moved, and storage by those held."""
    replication_ratio: Ratio = 50
    """α: a copy costs this many queries over the same path."""
    ground_storage_ratio: Ratio = 1
    """β: a slot's storage at a gateway or server, in cheapest queries."""
    replica_price: Annotated[Ratio, Field(gt=0)] = 1
    """Multiplies the cost of every copy and all storage. `orbitcdn frontier` varies it."""
    max_load: Annotated[Share, Field(gt=0, le=1)] | None = None
    """The share of `links.server_capacity`, `capacity.satellite` and `capacity.gateway` that a
    holder's [expected load](model.md#serving-capacity) may take, as in `50%`. By default
    unlimited."""
    candidates: Literal["both", "gateways", "satellites"] = "both"
    """Where replicas may go. `gateways` includes terrestrial servers and PoPs."""
    demand: Literal["oracle", "predicted"] | None = None
    """Whether planners see the coming demand, or only the requests of the recent past. By default
    `predicted` where a cache is compared, and otherwise `oracle`."""
    prediction_window: Duration = 300
    """Predicted demand is the mean over this much of the past."""
    horizon: Annotated[int | Literal["all"], count_or_all(limits.SLOTS)] | None = None
    """How many slots are planned from each prediction. By default 6 for a catalog."""
    charged_for: Literal["expected", "played"] | None = None
    """Whether plans are made and scored on the mean demand, or on the requests that the seed drew.
    By default `played` for a catalog, and always for video."""
    grouped: bool | None = None
    """Whether over 96 contents are planned in at most 96 [groups](caching.md#groups). By default
    true for a catalog."""
    by_step: bool | None = None
    """Whether planners know that a user's holder changes within a slot. By default true if
    `metric` is `delay` and the first `dns.redirect` is `quickest`."""
    unserved_penalty: Ratio | None = None
    """The cost of a request that reaches no holder. By default dearer than any service."""
    neighbours: Annotated[int, Field(ge=0, le=1000)] = 4
    """k: how many near nodes MTLS may move a replica to."""
    max_iterations: Annotated[int, Field(ge=0)] | None = None
    """M: by default MTLS and MTOLS run until nothing improves."""
    lns_iterations: Annotated[int, Field(ge=0)] | None = None
    """Stops `mtls-lns`, repeatably."""
    time_limit: Duration | None = None
    """For each method. `mtls-lns` uses all of it, so its plans then vary between runs."""
    bound: bool = True
    """Compute a lower bound, and from it each method's largest possible gap."""
    bound_time_limit: Duration = 20
    """The bound is valid whenever it is stopped."""


class DnsSettings(SettingsModel):
    """The keys under `dns`: how a request is directed to a server."""

    redirect: Annotated[
        Words[Literal["closest", "round-robin", "weighted-round-robin", "quickest"]],
        Field(min_length=1),
    ] = ("closest",)
    """The slot's closest holder, the nearest three in equal shares or as 4:2:1, or the quickest at
    each step. A list compares."""
    steering: Literal["dns", "anycast"] | None = None
    """Whether a client looks up each content's servers, or looks up the site once and the network
    steers each request. Round-robin takes its turns for each name. By default `anycast` for a
    catalog."""
    location: Literal["gateway", "origin", "pop"] = "gateway"
    """DNS answers from the user's nearest gateway (an origin if it reaches none), its nearest
    origin, or its home PoP. Under `routing.exit: home-pop` the default is `pop`."""
    refresh: Duration = 600
    """How often a client fetches the coming slots' answers."""


class RoutingSettings(SettingsModel):
    """The keys under `routing`: which paths traffic takes."""

    exit: Literal["any", "home-pop"] = "any"
    """Under `home-pop`, whatever a user exchanges with the Internet [passes its home
    PoP](starlink.md#home-pops), and origins have no dish."""
    home_pops: dict[str, str] | None = None
    """Countries whose home PoP is not the bundled one, as in `{ZM: Nairobi}`."""
    ground: Literal["quickest", "backbone"] | None = None
    """Whether traffic between two ground sites takes the quickest path, or the backbone even where
    satellites are quicker. By default `backbone` for a catalog."""
    gateways: Literal["quickest", "balanced"] | None = None
    """Whether traffic always comes down by its quickest path, or [takes another feeder
    link](capacity.md#spreading-the-load) where that one or its gateway would hold it back. By
    default `balanced` if `clients.attach` is, or `capacity.gateway` is set."""
    max_detour: Seconds = 0.025
    """Under `gateways: balanced`, the most delay that another feeder link may add, one way."""
    origin_tree: bool | None = None
    """Whether one search from each origin gives every satellite's path to it. That is far quicker
    with caches, and only decides between paths of equal delay. By default true for a catalog."""


class ClientSettings(SettingsModel):
    """The keys under `clients`: how terminals attach to satellites, and how they retry."""

    spellings: ClassVar = {"requests_per_slot": "requests_per_terminal"}

    attach: Literal["any", "nearest", "random", "balanced"] = "any"
    """A terminal's satellite: `any` in sight that suits the destination, as in the paper; the
    `nearest` that has a route, at each step; or a `random` one that has, drawn for each terminal
    and step. Under `balanced`, a site's terminals are spread evenly over all that have."""
    warm_connections: bool = False
    """Whether a client's connections stand open, with no handshake or slow start."""
    handover: Literal["reconnect", "stay"] = "reconnect"
    """When a client is [steered to another node](pages.md#connections-and-handovers), whether its
    next request opens a connection there, or it stays with the old node."""
    requests_per_terminal: Annotated[Number, Field(gt=0)] = 5
    """A site has as many web terminals as it takes for each to make this many requests in a slot.
    It is also read as `requests_per_slot`."""
    attempts: Annotated[int, Field(ge=1, le=100)] = 3
    """Tries before a download counts as failed."""
    retry_delay: Annotated[Duration, Field(ge=0.01)] = 1
    """The wait before asking DNS again and retrying."""

    @property
    def requests_per_slot(self) -> float:
        """The first release's name, which programs may still use."""
        return self.requests_per_terminal


class ReplicationSettings(SettingsModel):
    """The keys under `replication`: when planned copies are made."""

    lead: Duration | None = None
    """How long before its slot a copy starts. By default long enough for its size."""


class LiveSettings(SettingsModel):
    """The keys under `live`: what a live run plays, and on how many processes."""

    shaper: Literal["stream", "packet"] = "stream"
    """`packet` has [the kernel's own TCP](packets.md) in place of the model's."""
    sample: Count = 1200
    """Downloads or page loads for each method, and a few more if it takes that to cover every site.
    For pages the default is 40."""
    sampling: Literal["spread", "consecutive"] | None = None
    """Whether the sample is spread over all sites and slots, or is [requests in a
    row](caching.md#live) that keep their order, as a cache needs. By default `consecutive` for a
    catalog."""
    starts_per_second: Annotated[Number, Field(gt=0)] = 200
    """The pace at which separate downloads are started; 60% of it on packets. Lower it on a busy
    machine."""
    replica_processes: Processes = 2
    """For a local run. Under Compose, use `--scale`."""
    client_processes: Processes = 2
    """Likewise."""


class Settings(SettingsModel):
    """A whole scenario. A key whose default depends on others is None until `resolve` sets it."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of this schema."""
    name: Annotated[str, Field(pattern=r"\S", max_length=100)] | None = None
    """Names the run's folder. By default the file's name."""
    description: str | None = None
    """A sentence for the report."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Decides every random choice."""
    network: Literal["starlink-2026"] | None = None
    """[Starlink as it is today](starlink.md): defaults for the satellites, ground sites, routing,
    links and capacity. Any key that is written overrides them."""
    time: TimeSettings = TimeSettings()
    """When, and in what slices."""
    constellations: Annotated[OneOrMore[ConstellationSettings], Field(min_length=1)]
    """The satellites, such as `[{preset: starlink-phase1}]`."""
    users: OneOrMore[SitesSettings]
    """Where requests come from, such as `top50`."""
    origins: OneOrMore[SitesSettings]
    """Ground sites that always hold everything, such as `[{name: A, lat: 39, lon: -77}]`."""
    gateways: OneOrMore[SitesSettings] = ()
    """Ground sites that relay, and may hold replicas."""
    servers: OneOrMore[SitesSettings] = ()
    """Terrestrial servers that may hold replicas. They need the backbone."""
    pops: OneOrMore[SitesSettings] = ()
    """Points of presence, where the network meets the Internet. They may hold replicas, and need
    the backbone."""
    backbone: Literal["none", "fibre"] = "none"
    """`fibre` joins gateways, PoPs, origins and servers."""
    fibre_stretch: Annotated[Ratio, Field(ge=1)] = 1.5
    """A fibre's length over the great circle's."""
    routing: RoutingSettings = RoutingSettings()
    """Which paths traffic takes."""
    links: LinkSettings = LinkSettings()
    """Latency and bandwidth."""
    capacity: CapacitySettings = CapacitySettings()
    """What satellites, gateways and a site's beams [can carry](capacity.md)."""
    workload: WorkloadSettings = WorkloadSettings()
    """Contents and demand."""
    placement: PlacementSettings = PlacementSettings()
    """Methods and costs."""
    storage: StorageSettings = StorageSettings()
    """What a node can hold, under every method."""
    caching: CachingSettings = CachingSettings()
    """How caches on demand behave."""
    dns: DnsSettings = DnsSettings()
    """Redirection."""
    clients: ClientSettings = ClientSettings()
    """How terminals behave."""
    replication: ReplicationSettings = ReplicationSettings()
    """When copies are made."""
    faults: OneOrMore[FaultSettings] = ()
    """Satellites or gateways that lose all their links for a time."""
    live: LiveSettings = LiveSettings()
    """How a live run is played."""
    prices: FileOrDefault | None = None
    """Also give each method's [dollars a year](advice.md#prices), by these prices or a file's."""
    times_by_user: bool = False
    """Keep the time of each user's downloads or page loads in the summary, so that a study can
    [compare places](sweeps.md#comparing-places)."""
    sensitivity: bool = False
    """Also simulate the same requests under [other assumptions](model.md#sensitivity)."""

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        """Add the defaults of the `network`, and refuse a later format before its unknown keys."""
        version = str(data.get("format")) if isinstance(data, dict) else ""
        if version.isdecimal() and version.lstrip("0") not in ("", str(FORMAT)):
            raise BadKey(f"this release reads format {FORMAT}; upgrade orbitcdn", "format")
        return with_network_defaults(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys of different sections that contradict each other, and repeats in lists."""
        if self.servers and self.backbone == "none":
            raise BadKey("nothing leads to terrestrial servers; add backbone: fibre", "servers")
        self._check_pops()
        if self.times_by_user and self.workload.kind == "video":
            raise BadKey("video is not judged by its times; remove this", "times_by_user")
        if self.caching.warm_up >= self.time.duration:
            cause = f"it is part of the scenario's {self.time.duration:g} s, and must be shorter"
            raise BadKey(cause, "caching", "warm_up")
        if self.links.transport == "ideal" and self.live.shaper == "packet":
            raise BadKey("packets cross by real TCP; remove this", "links", "transport")
        if self.links.transport == "ideal" and self.links.protocol not in (None, "plain"):
            cause = "links.transport: ideal has no handshakes or windows; keep one of the two"
            raise BadKey(cause, "links", "protocol")
        for path, words in (
            (("placement", "methods"), self.placement.methods),
            (("dns", "redirect"), self.dns.redirect),
        ):
            for index, word in enumerate(words):
                if word in words[:index]:
                    raise BadKey(f"{word} is listed twice; keep one", *path, index)
        return self

    def _check_pops(self) -> None:
        """Refuse PoPs that nothing leads to, and keys that name PoPs where there are none."""
        if self.pops and self.backbone == "none":
            raise BadKey("nothing leads to PoPs; add backbone: fibre", "pops")
        for role in ("origins", "gateways", "servers", "pops"):
            for index, entry in enumerate(getattr(self, role)):
                if entry.pop is not None:
                    raise BadKey("only users have a home PoP; remove this", role, index, "pop")
        needs_pops: dict[tuple[str | int, ...], object] = {
            ("routing", "exit"): self.routing.exit == "home-pop",
            ("dns", "location"): self.dns.location == "pop",
            ("caching", "parent"): self.caching.parent == "pop",
            **{("users", index, "pop"): entry.pop for index, entry in enumerate(self.users)},
        }
        for path, is_needed in needs_pops.items():
            if is_needed and not self.pops:
                raise BadKey("there are no PoPs; add some, as in pops: starlink-2026", *path)

    @property
    def caches(self) -> tuple[str, ...]:
        """The methods that cache on demand."""
        return tuple(m for m in self.placement.methods if method_info(m).caches is not None)

    @property
    def is_predicted(self) -> bool:
        """Whether planners see only past requests."""
        return self.placement.demand == "predicted"

    @property
    def planned_contents(self) -> int:
        """At most how many contents, or groups of them, a planner is given."""
        count = self.workload.content_count
        return min(count, limits.GROUPS) if self.placement.grouped else count

    @property
    def planners(self) -> tuple[str, ...]:
        """The methods that follow a plan, in whole or in part."""
        return tuple(m for m in self.placement.methods if method_info(m).planner is not None)
