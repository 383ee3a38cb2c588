"""The keys under `workload`: the contents, and the demand for them."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from emulator.scenario import limits
from emulator.scenario.values import (
    BadKey,
    Columns,
    Count,
    Duration,
    File,
    Moment,
    Number,
    OneOrMore,
    Rate,
    Ratio,
    Seconds,
    SettingsModel,
    Share,
    Size,
    Where,
    count_or_all,
)

DEFAULT_OBJECT_BYTES = 16 * 1024
ContentCount = Annotated[int, Field(ge=1, le=limits.CONTENTS)]
_DEFAULT_LADDER_BPS, _DEFAULT_CHUNK_S = (1e6, 2.5e6, 5e6, 10e6), 2.0
CROWD_SESSIONS = 300  # The viewers of one session act in lockstep, so a crowd needs this many.
_SIZED_BY = {"video": "its ladder", "page": "its objects"}  # The kinds that have a section.
_SYNTHETIC_KEYS = (
    "contents",
    "day_night",
    "flash_crowd",
    "size_spread",
    "regional_share",
    "new_share",
)


class DayNight(SettingsModel):
    """The keys under `workload.day_night`: a daily cycle of demand."""

    amplitude: Annotated[Share, Field(ge=0, le=1)] = 0.5
    """Demand is multiplied by 1 + amplitude × cos(time from the peak)."""
    peak_hour: Annotated[Number, Field(ge=0, le=24)] = 21
    """In each user's local solar time."""


class FlashCrowd(SettingsModel):
    """One entry of `workload.flash_crowd`: a burst of demand for some time."""

    start: Seconds
    """After the scenario's start, such as `20min`."""
    duration: Duration
    """How long it lasts."""
    factor: Annotated[Ratio, Field(ge=1)] = 10
    """Demand is multiplied by this."""
    users: OneOrMore[str] | None = None
    """Names of the users that it affects. By default all."""
    content: Annotated[int, Field(ge=0)] | None = None
    """The content that it affects, counted from 0. By default all."""


class RequestFile(SettingsModel):
    """The keys under `workload.requests`: a log of real requests, and which part of it to play."""

    file: File
    """A request log or packet capture ([formats](formats.md)). A bare path is short for this."""
    top: Annotated[int | Literal["all"], count_or_all(limits.CONTENTS)] = 10
    """Keep this many of the most requested contents, or `all`."""
    start: Seconds = 0
    """Where in the log the scenario starts, after its first request."""
    start_at: Moment | None = None
    """The same as a date and time."""
    order: Literal["shuffled", "exact"] | None = None
    """Whether each request plays at a random moment of its second, or at its logged time and in
    the log's order. By default `exact` for a catalog."""
    geoip: File | None = None
    """A MaxMind-format database, to locate client addresses."""
    columns: Columns | None = None
    """[Which column](formats.md#columns) is which, as in `{time: 1, content: url}`."""
    size_unit: str | None = None
    """The unit of a table's sizes, such as `kB`. By default its heading's, or bytes."""
    time_unit: str | None = None
    """The unit of its times, such as `ms`. By default its heading's, a Unix time's, or seconds."""
    where: Where | None = None
    """[Keep only the rows](formats.md#where) with these values, as in `{host: cdn.example.com}`."""
    format: str | None = None
    """[nginx's `log_format` or Apache's `LogFormat`](formats.md#format), for a log of your own."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Read a bare path as the log's `file`."""
        return {"file": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse `start` together with `start_at`."""
        if self.start and self.start_at is not None:
            raise BadKey("start_at replaces start; keep one", "start_at")
        return self

    @property
    def window_start(self) -> float | datetime:
        """Where the scenario starts in the log: seconds after its first request, or a date."""
        return self.start if self.start_at is None else self.start_at


class VideoSettings(SettingsModel):
    """The keys under `workload.video`: the video's bitrates and chunks, and the player."""

    file: File | None = None
    """An [HLS or DASH manifest or a Sabre movie](formats.md#video), for the ladder and sizes."""
    where: Where | None = None
    """Which of the manifest's variants to take, as in `{codec: hvc1}`. By default the first."""
    ladder: OneOrMore[Rate] | None = None
    """The bitrates on offer, in any order. By default the file's, or 1, 2.5, 5 and 10 Mbit/s."""
    chunk: Annotated[Duration, Field(ge=0.1)] | None = None
    """The playing time of a chunk. By default the file's, or 2 s."""
    length: Duration | None = None
    """The playing time of a video. By default all the chunk sizes given, or else a minute, or for a
    live stream the scenario's duration."""
    live: bool = False
    """Whether it is a [live stream](video.md#live-streams), which all viewers watch at once."""
    chunk_sizes: tuple[tuple[Size, ...], ...] | None = None
    """Real sizes: a list for each bitrate, in the ladder's order. By default rate × time."""
    chunk_size_files: tuple[File, ...] | None = None
    """The same as a file for each bitrate, with a size on each line."""
    sessions: Count | None = None
    """Sessions in the whole scenario, in place of `requests_per_slot`. With `viewers`, it is by
    default 300, and never more than those."""
    viewers: Annotated[int, Field(ge=1, le=limits.CROWD)] | None = None
    """The [crowd](capacity.md#crowds) that the sessions stand for. By default one viewer each."""
    abr: Literal["buffer-based", "bola", "robust-mpc"] = "robust-mpc"
    """How the player [chooses a bitrate](video.md)."""
    buffer: Duration = 60
    """The most that the player buffers."""
    stall_penalty: Ratio | None = None
    """μ: the QoE lost for each second of stall. By default the top rate in Mbit/s."""
    patience: Duration = 30
    """How long a stalled viewer without service keeps trying."""
    stall_limit: Duration | None = None
    """A viewer gives up once the start-up delay and the stalls add up to this. By default 2
    minutes, or twice the `patience` if that is longer."""

    @property
    def session_count(self) -> int | None:
        """How many sessions are played, or None if `requests_per_slot` decides that."""
        if self.viewers is None:
            return self.sessions
        return min(self.sessions or CROWD_SESSIONS, self.viewers)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Without a file, fill in the default ladder. With one, refuse keys that it replaces."""
        self.only_with("file", "where")
        if self.file is None:
            return self.completed(_DEFAULT_LADDER_BPS, None)
        for key in ("ladder", "chunk_sizes", "chunk_size_files"):
            if getattr(self, key) is not None:
                raise BadKey("the file gives this; keep one of the two", key)
        return self

    def completed(self, ladder_bps: tuple[float, ...], chunk_s: float | None) -> Self:
        """A copy with this ladder and this length of chunk, wherever those keys are not written.

        Raises BadKey if the ladder, the chunks and the buffer do not fit together.
        """
        if chunk_s and self.chunk and abs(self.chunk / chunk_s - 1) > 0.01:
            raise BadKey(f"the file's chunks last {chunk_s:g} s; remove this", "chunk")
        ladder = ladder_bps if self.ladder is None else self.ladder
        chunk_s = self.chunk or chunk_s or _DEFAULT_CHUNK_S
        if not 1 <= len(ladder) <= limits.LADDER_LEVELS:
            advice = f"write 1 to {limits.LADDER_LEVELS} bitrates, such as [1Mbps, 5Mbps]"
            raise BadKey(f"the ladder has {len(ladder) or 'no'} levels; {advice}", "ladder")
        for level, rate in enumerate(ladder):
            if rate in ladder[:level]:
                raise BadKey(f"{rate / 1e6:g} Mbit/s is a duplicate; keep one", "ladder", level)
        if self.chunk_sizes is not None and self.chunk_size_files is not None:
            raise BadKey("chunk_size_files replaces chunk_sizes; keep one", "chunk_size_files")
        if self.buffer < 2 * chunk_s:
            raise BadKey(f"it must hold two chunks; write {2 * chunk_s:g}s or more", "buffer")
        return self.but(ladder=ladder, chunk=chunk_s)


class PageSettings(SettingsModel):
    """The keys under `workload.page`: the pages, and which of their hosts the CDN serves."""

    file: File | None = None
    """A [HAR](formats.md#pages). A bare path is short for this. Without one, or as `page: typical`,
    it is [the typical page](pages.md#the-typical-page)."""
    cdn_hosts: Annotated[OneOrMore[str], Field(min_length=1)] = ("all",)
    """The hosts that the CDN under study serves: `all`, `first-party`, or a list of names such as
    `*.example.com`. The others come from the user's home PoP."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Read `typical` as no file, and any other text as the `file`."""
        return {} if text == "typical" else {"file": text}

    @model_validator(mode="before")
    @classmethod
    def _typical_is_no_file(cls, data: Any) -> Any:
        """Read `file: typical` as the typical page."""
        if isinstance(data, dict) and data.get("file") == "typical":
            return data | {"file": None}
        return data


class WorkloadSettings(SettingsModel):
    """The keys under `workload`: what users ask for, and how often."""

    kind: Literal["web", "video", "page"] = "web"
    """Single downloads, streaming sessions, or [loads of whole pages](pages.md)."""
    contents: ContentCount | None = None
    """How many contents there are. By default one for each object size, or for each page."""
    object_size: OneOrMore[Size] | None = None
    """A web content's size, or a list with one for each. By default a log's sizes, or 16 KiB."""
    size_spread: Annotated[Ratio, Field(le=4)] = 0
    """Sizes are log-normal, with `object_size` as their mean and this as σ. At 1.5, a tenth of the
    objects hold 59% of the bytes."""
    requests_per_slot: Ratio = 10
    """The mean for a user, over all contents, before `user_shares`. A video's chunk counts as
    one request, and so does a whole page."""
    user_shares: Literal["population", "equal"] = "population"
    """Whether users ask in proportion to their populations, or all equally often."""
    weight: Annotated[Ratio, Field(ge=1, le=limits.CROWD)] = 1
    """How many alike downloads or page loads each one [stands for](capacity.md#crowds)."""
    zipf: Annotated[Ratio, Field(le=10)] = 1
    """A content's popularity is 1 / rank to this power."""
    arrivals: Literal["even", "poisson"] = "even"
    """Whether a site makes its expected number of requests in each slot, or a Poisson draw."""
    regional_share: Annotated[Share, Field(ge=0, le=1)] = 0
    """The share of contents that only one region asks for, as in `30%`."""
    regions: Annotated[int, Field(ge=1, le=32)] = 6
    """How many regions the users are clustered into, by distance."""
    new_share: Annotated[Share, Field(ge=0, le=0.9)] = 0
    """The share of contents that appear during the run, each at a random moment."""
    catalog: bool | None = None
    """Chooses the defaults that suit [one site's catalog](caching.md#a-catalog), and does nothing
    else. By default it follows from other keys, and the run says which."""
    content_choice: Literal["counted", "drawn"] | None = None
    """Whether each content has its own count of requests in each slot, or each request's content is
    drawn by popularity. By default `drawn` for a catalog."""
    day_night: DayNight | None = None
    """A daily cycle of demand."""
    flash_crowd: OneOrMore[FlashCrowd] = ()
    """Bursts of demand."""
    requests: RequestFile | None = None
    """Real requests, in place of synthetic demand. Each starts a video session or a page load."""
    video: VideoSettings | None = None
    """The video and the player, for `kind: video`."""
    page: PageSettings | None = None
    """The pages, for `kind: page`."""

    @model_validator(mode="before")
    @classmethod
    def _default_section(cls, data: Any) -> Any:
        """Give a video or page workload an empty section if it has none, so that defaults apply."""
        for kind in _SIZED_BY:
            if isinstance(data, dict) and data.get("kind") == kind and data.get(kind) is None:
                return data | {kind: {}}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys that do not apply to this kind of workload, or that a log replaces."""
        for kind, source in _SIZED_BY.items():
            if self.kind != kind and getattr(self, kind) is not None:
                raise BadKey(f"this only applies to a {kind} workload; add kind: {kind}", kind)
            for key in ("object_size", "size_spread"):
                if self.kind == kind and getattr(self, key):
                    raise BadKey(f"a {kind}'s size follows from {source}; remove this", key)
        if self.kind == "video" and self.weight != 1:
            raise BadKey("for video, write the crowd as video.viewers", "weight")
        if self.requests is not None:
            for key in _SYNTHETIC_KEYS:
                if getattr(self, key):
                    raise BadKey("the requests file decides the demand; remove this", key)
        sizes = self.object_size
        if sizes is not None and len(sizes) not in (1, self.content_count):
            cause = f"{len(sizes)} sizes for {self.content_count} contents; give one, or one each"
            raise BadKey(cause, "object_size")
        return self

    @property
    def content_count(self) -> int:
        """The number of contents. For a log this is an upper limit, as it may have fewer."""
        if self.requests is not None:
            return limits.CONTENTS if self.requests.top == "all" else self.requests.top
        return self.contents or len(self.object_size or ()) or 1
