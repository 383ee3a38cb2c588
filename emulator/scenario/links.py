"""The keys under `links`: the latency, rate, loss and queue of each class of link."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from emulator.scenario.values import (
    AnyRate,
    BadKey,
    Columns,
    Duration,
    File,
    Number,
    Rate,
    Seconds,
    SettingsModel,
    Share,
    Where,
    choose_from,
)
from services.paths.profiles import DEFAULT_PROFILE, PROFILES

_PLUS_MINUS = re.compile(r"\s*(?:±|\+-|\+/-)\s*")
_QUANTITY = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?\s*[^\W\d]*(/s|/sec)?\s*(±|\+|$)")


def known_profile(name: str) -> str:
    """Return the name of a link profile, or raise ValueError if there is no such profile."""
    if name not in PROFILES:
        raise ValueError(f"unknown profile {name!r}; {choose_from(name, PROFILES)}")
    return name


ProfileName = Annotated[str, AfterValidator(known_profile)]


class Abbreviated(SettingsModel):
    """A section that can also be written as one value, as `40ms` stands for `{mean: 40ms}`.

    The flags of `orbitcdn link` and `orbitcdn shell` are parsed in the same way.
    """

    number_key: ClassVar[str | None] = None  # What a bare number is.

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Expand one piece of text into the section's keys. Each subclass has its own rules."""
        raise NotImplementedError

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Expand a section that was written as text, by its `shorthand`."""
        return cls.shorthand(text)

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, data: Any) -> Any:
        """Expand a section that was written as a bare number, into the key `number_key`."""
        return {cls.number_key: data} if cls.number_key and isinstance(data, int | float) else data


class MeasurementFile(Abbreviated):
    """The keys that name a file of link measurements, and say how to read it."""

    file: File | None = None
    """A [measurement](formats.md), replayed in order."""
    column: str | None = None
    """The file's column, by name or number, where it has several that could be meant."""
    unit: str | None = None
    """The unit of that column, where its header does not say."""
    columns: Columns | None = None
    """Its [other columns](formats.md#columns), as in `{time: 1}`."""
    where: Where | None = None
    """[Keep only the rows](formats.md#where) with these values, as in `{target: 100.64.0.1}`."""
    step: Duration | None = None
    """The time between its samples, in place of any times in it. By default those times, or 1 s."""
    time_unit: str | None = None
    """The unit of its times, such as `ms`. By default its heading's, a Unix time's, or seconds."""

    @property
    def file_options(self) -> dict[str, Any]:
        """These keys as the arguments of `traces.read_latency` or `traces.read_bandwidth`."""
        keys = "column", "unit", "columns", "where", "time_unit"
        return {key: getattr(self, key) for key in keys} | {"step_s": self.step}

    def check_file_keys(self) -> None:
        """Raise BadKey if a key says how to read a file, and there is no file."""
        self.only_with("file", *MeasurementFile.model_fields)


class Measure(MeasurementFile):
    """The keys that say where a latency or a rate comes from: a profile, a mean or a file."""

    profile: ProfileName | None = None
    """A published [profile](model.md#profiles). A bare name is short for this."""

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Read text as a file's path, a profile's name, or a mean with an optional deviation."""
        if not _QUANTITY.match(text):
            return {"file" if re.search(r"[./\\]", text) else "profile": text}
        mean, *deviation = _PLUS_MINUS.split(text, maxsplit=1)
        if not deviation:
            return {"mean": mean}
        # In `130 ± 90 ms` the one unit serves both numbers.
        unit = deviation[0].lstrip("0123456789., ") if mean[-1:].isdigit() else ""
        return {"mean": mean + unit, "deviation": deviation[0]}

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        """Run `check_source` as a validator, which a subclass may replace."""
        self.check_source()
        return self

    def check_source(self) -> None:
        """Require exactly one of profile, mean and file, and refuse keys that belong to another."""
        self.exactly_one("profile", "mean", "file")
        self.check_file_keys()
        self.only_with("mean", "deviation")


class LatencySettings(Measure):
    """The keys under a link's `latency`: the distribution of its round-trip times."""

    mean: Seconds | None = None
    """A round trip. `40ms` and `40ms ± 10ms` are short for this; `light` is light time."""
    deviation: Seconds | None = None
    """The standard deviation of a log-normal round trip."""
    spans: Literal["gateway", "link"] | None = None
    """What the round trip covers: the two ground links to a `gateway`, or this one `link`. By
    default a mean covers one link, and a profile [what it says](model.md#profiles). A file must
    say."""
    hop: Annotated[int, Field(ge=1)] | None = None
    """The hop to take from a traceroute. By default the Starlink gateway."""
    one_way: bool | None = None
    """Whether the file has one-way delays, which are then doubled. By default it has not."""

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Read `light` as no latency beyond light time, and other text as `Measure` does."""
        return {"mean": 0} if text == "light" else super().shorthand(text)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a deviation without a mean, and a file that does not say what it `spans`."""
        self.only_with("file", "hop", "one_way")
        if self.deviation and not self.mean:
            raise BadKey("a deviation needs a mean above 0", "mean")
        if self.file is not None and self.spans is None:
            raise ValueError(
                "say what the file's round trips cover: write {file: …, spans: gateway} for the "
                "two ground links to a gateway, or spans: link for this one link"
            )
        return self


class BandwidthSettings(Measure):
    """The keys under a link's `bandwidth` or `uplink`: the distribution of its rates."""

    mean: Rate | None = None
    """A rate. `12Mbps` and `12Mbps ± 3Mbps` are short for this; a bare path is a `file`."""
    deviation: AnyRate | None = None
    """The standard deviation of a log-normal rate."""


class CapSettings(BandwidthSettings):
    """The keys under `links.origin_cap`: a distribution of rates, or no cap at all."""

    unlimited: bool = False
    """No cap. `none` is short for this."""

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Read `none` as no cap, and other text as `Measure` does."""
        return {"unlimited": True} if text.lower() == "none" else super().shorthand(text)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        """Require one source of rates, or under `unlimited` no other key at all."""
        if not self.unlimited:
            self.check_source()
        elif given := self.model_fields_set - {"unlimited"}:
            raise BadKey("there is no cap for this to apply to; remove it", min(given))
        return self


class LossSettings(MeasurementFile):
    """The keys under a link's `loss`: a share of packets, or the outages of a measurement."""

    number_key = "share"

    share: Annotated[Share, Field(ge=0, le=1)] | None = None
    """Of the packets towards the client. `0.4%` is short for this."""
    burst: Annotated[Number, Field(ge=1, le=10_000)] | None = None
    """The mean number of packets that are lost in a row. By default each is lost by itself."""
    file: File | None = None
    """A [latency measurement](formats.md). The link loses everything while its probes were lost.
    A bare path is short for this."""
    column: str | None = None
    """The file's column of round trips."""
    hop: Annotated[int, Field(ge=1)] | None = None
    """Its hop, if it is a traceroute."""

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Read a number or a percentage as the `share`, and any other text as a `file`."""
        return {"share" if re.fullmatch(r"[-+\d.,e\s]+%?", text) else "file": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Require exactly one of share and file, and refuse keys that belong to the other."""
        self.exactly_one("share", "file")
        self.only_with("share", "burst")
        self.only_with("file", "hop")
        self.check_file_keys()
        return self


class QueueSettings(Abbreviated):
    """The keys under a link's `queue`: its length, in packets or in time."""

    number_key = "packets"

    packets: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """`300` is short for this."""
    time: Annotated[Seconds, Field(gt=0)] | None = None
    """What the link sends in that time. `50ms` is short for this."""

    @classmethod
    def shorthand(cls, text: str) -> dict[str, Any]:
        """Read a count, as in `300` or `300 packets`, as `packets`, and other text as `time`."""
        count = re.fullmatch(r"([-+\d.]+)\s*(p|packets?)?", text)
        return {"packets": count[1]} if count else {"time": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Require exactly one of packets and time."""
        self.exactly_one("packets", "time")
        return self


class LinkClassSettings(SettingsModel):
    """The keys of one class of link: `user`, `feeder`, `isl` or `fibre`."""

    latency: LatencySettings | None = None
    """Where round trips come from."""
    bandwidth: BandwidthSettings | None = None
    """Where rates come from."""
    uplink: BandwidthSettings | None = None
    """The rate from the ground up, or on other links towards the server. By default the same as
    `bandwidth`, or on a user's link with no `bandwidth`, the profile's uplink."""
    loss: LossSettings | None = None
    """What each link [loses](packets.md#the-path). By default nothing, or the profile's share."""
    queue: QueueSettings | None = None
    """The drop-tail queue in each direction. By default it has no limit."""
    handover: Annotated[Seconds, Field(le=5)] = 0
    """How long the link pauses at each re-assignment, which is every 15 s."""


class LinkSettings(SettingsModel):
    """The keys under `links`: the transport, the limits on servers, and each class of link."""

    profile: ProfileName = DEFAULT_PROFILE
    """Gives ground links their latency, and terminals their rates and loss."""
    transport: Literal["tcp", "ideal"] = "tcp"
    """`tcp` charges the handshake and slow start; `ideal` is a round trip plus size over rate."""
    protocol: Literal["plain", "h1", "h2", "h3"] | None = None
    """[What clients and servers speak](pages.md#protocols): HTTP/1.1 without TLS or with it,
    HTTP/2 or HTTP/3. By default `h2` for pages, and otherwise `plain`."""
    congestion: Literal["cubic", "bbr"] = "cubic"
    """Every sender's [congestion control](packets.md#the-fluid-model)."""
    server_capacity: Rate | None = None
    """What each origin and replica can send in all. By default no limit."""
    origin_cap: CapSettings | None = None
    """The most that origins send towards one terminal, directly or through a replica's miss. A
    `profile` stands for its rate from an origin. By default that of the terminals' profile, and
    none if `user.bandwidth` is a rate or a file."""
    user: LinkClassSettings = LinkClassSettings()
    """Terminal to satellite. By default the profile."""
    feeder: LinkClassSettings = LinkClassSettings()
    """Satellite to gateway or origin. By default 10 Gbit/s, and the profile's latency if that
    spans both ground links, or else light time."""
    isl: LinkClassSettings = LinkClassSettings()
    """Satellite to satellite. By default light time and 10 Gbit/s."""
    fibre: LinkClassSettings = LinkClassSettings()
    """The backbone. By default light time in fibre and 20 Gbit/s."""


def default_uplink(profile: str, bandwidth: BandwidthSettings | None) -> BandwidthSettings | None:
    """A terminal's uplink: the profile's, if it has one and `bandwidth` does not replace it."""
    if PROFILES[profile].uplink_bps and bandwidth is None:
        return BandwidthSettings(profile=profile)
    return None
