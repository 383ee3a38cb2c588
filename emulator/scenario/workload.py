"""The schema's contents and demand."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from emulator.scenario import limits
from emulator.scenario.values import (
    BadKey,
    Count,
    Duration,
    File,
    Moment,
    Number,
    OneOrMore,
    Rate,
    Ratio,
    Seconds,
    Section,
    Size,
)

DEFAULT_OBJECT_BYTES = 16 * 1024
ContentCount = Annotated[int, Field(ge=1, le=limits.CONTENTS)]


class DayNight(Section):
    amplitude: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """Demand is multiplied by 1 + amplitude × cos(time from the peak)."""
    peak_hour: Annotated[Number, Field(ge=0, le=24)] = 21
    """In each user's local solar time."""


class FlashCrowd(Section):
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


class RequestFile(Section):
    file: File
    """A request log or packet capture ([formats](formats.md)). A bare path is short for this."""
    top: ContentCount = 10
    """Keep this many of the most requested contents."""
    start: Seconds = 0
    """Where in the log the scenario starts, after its first request."""
    start_at: Moment | None = None
    """The same as a date and time."""
    geoip: File | None = None
    """A MaxMind-format database, to locate client addresses."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        return {"file": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.start_at is not None:
            raise BadKey("start_at replaces start; keep one", "start_at")
        return self

    @property
    def window_start(self) -> float | datetime:
        return self.start if self.start_at is None else self.start_at


class VideoSettings(Section):
    ladder: OneOrMore[Rate] = ("1Mbps", "2.5Mbps", "5Mbps", "10Mbps")  # type: ignore[assignment]
    """The bitrates on offer, in any order."""
    chunk: Annotated[Duration, Field(ge=0.1)] = 2
    """The playing time of a chunk."""
    length: Duration | None = None
    """The playing time of a video. By default all the chunk sizes given, or a minute."""
    chunk_sizes: tuple[tuple[Size, ...], ...] | None = None
    """Real sizes: a list for each bitrate, in the ladder's order. By default rate × time."""
    chunk_size_files: tuple[File, ...] | None = None
    """The same as a file for each bitrate, with a size on each line."""
    sessions: Count | None = None
    """Sessions in the whole scenario, in place of `requests_per_slot`."""
    abr: Literal["buffer-based", "bola", "robust-mpc"] = "robust-mpc"
    """How the player [chooses a bitrate](video.md)."""
    buffer: Duration = 60
    """The most that the player buffers."""
    stall_penalty: Ratio | None = None
    """μ: the QoE lost for each second of stall. By default the top rate in Mbit/s."""
    patience: Duration = 30
    """How long a stalled viewer without service keeps trying."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= len(self.ladder) <= limits.LADDER_LEVELS:
            advice = f"write 1 to {limits.LADDER_LEVELS} bitrates, such as [1Mbps, 5Mbps]"
            raise BadKey(f"the ladder has {len(self.ladder) or 'no'} levels; {advice}", "ladder")
        for level, rate in enumerate(self.ladder):
            if rate in self.ladder[:level]:
                raise BadKey(f"{rate / 1e6:g} Mbit/s is a duplicate; keep one", "ladder", level)
        if self.chunk_sizes is not None and self.chunk_size_files is not None:
            raise BadKey("chunk_size_files replaces chunk_sizes; keep one", "chunk_size_files")
        if self.buffer < 2 * self.chunk:
            raise BadKey(f"it must hold two chunks; write {2 * self.chunk:g}s or more", "buffer")
        return self


class Workload(Section):
    kind: Literal["web", "video"] = "web"
    """Single downloads, or streaming sessions."""
    contents: ContentCount | None = None
    """How many contents there are. By default one for each object size."""
    object_size: OneOrMore[Size] | None = None
    """A web content's size, or a list with one for each. By default a log's sizes, or 16 KiB."""
    requests_per_slot: Ratio = 10
    """The mean for a user, over all contents, shared out by population. A chunk is a request."""
    zipf: Annotated[Ratio, Field(le=10)] = 1
    """A content's popularity is 1 / rank to this power."""
    day_night: DayNight | None = None
    """A daily cycle of demand."""
    flash_crowd: OneOrMore[FlashCrowd] = ()
    """Bursts of demand."""
    requests: RequestFile | None = None
    """Real requests, in place of synthetic demand. For video, each starts a session."""
    video: VideoSettings | None = None
    """The video and the player, for `kind: video`."""

    @model_validator(mode="before")
    @classmethod
    def _default_video(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("kind") == "video" and data.get("video") is None:
            return data | {"video": {}}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "web" and self.video is not None:
            raise BadKey("this only applies to a video workload; add kind: video", "video")
        if self.kind == "video" and self.object_size is not None:
            raise BadKey("a video's size follows from its ladder; remove this", "object_size")
        if self.requests is not None:
            for key in ("contents", "day_night", "flash_crowd"):
                if getattr(self, key):
                    raise BadKey("the requests file decides the demand; remove this", key)
        sizes = self.object_size
        if sizes is not None and len(sizes) not in (1, self.content_count):
            cause = f"{len(sizes)} sizes for {self.content_count} contents; give one, or one each"
            raise BadKey(cause, "object_size")
        return self

    @property
    def content_count(self) -> int:
        """At most, where a log decides."""
        if self.requests is not None:
            return self.requests.top
        return self.contents or len(self.object_size or ()) or 1
