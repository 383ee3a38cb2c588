"""The session in which a viewer watches a video on demand, or a live stream."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from services.cdn.catalog import Item
from services.client import abr
from services.client.download import Arrival, download
from services.client.player import Played, Player
from services.client.session import Session, Terminal
from services.client.video import LIVE_CHUNKS, Video, chunk_path, hls_items
from services.status import Outcome, Status

_ROUNDING_S = 1e-6


class ChunkDownload(NamedTuple):
    """How one chunk of a video session went: its download, and the player's state after it."""

    number: int  # In the session.
    start_s: float
    place: int  # In the video. It is the same, unless the viewer has joined a live stream late.
    status: Status = Status.BROKEN
    server: int = -1
    outcome: Outcome = Outcome.MISS
    attempts: int = 0
    level: int = -1
    asked_bytes: int = 0
    dns_s: float = 0.0
    total_s: float = 0.0
    stall_s: float = 0.0
    buffer_s: float = 0.0
    qoe: float = 0.0
    behind_live_s: float = 0.0  # From the filming of its first frame to the playing of that.


@dataclass(frozen=True)
class VideoSession(Session):
    """Watches one video to its end, or until the viewer gives up. Each chunk follows DNS anew."""

    video: Video

    row_type = ChunkDownload
    number_column = "session"
    item_fields = "place", "level"
    shares_terminal = False
    is_sampled_live = False

    async def play(
        self, terminal: Terminal, arrival: Arrival, record: Callable[[ChunkDownload], None]
    ) -> None:
        """Download and play the arrival's video, and record a row for each of its chunks."""
        await _Viewer(self.video, terminal, arrival, record).watch()

    @property
    def request_count(self) -> int:
        """The number of chunks in the video."""
        return self.video.chunk_count

    @property
    def request_interval_s(self) -> float:
        """The playing time of a chunk."""
        return self.video.chunk_s

    @property
    def is_live(self) -> bool:
        """Whether the video is a live stream."""
        return self.video.is_live

    def request_bytes(self, rate_bps: float) -> float:
        """The mean size of a chunk, at the highest bitrate that this rate sustains."""
        level = max(bisect_right(self.video.ladder_bps, rate_bps) - 1, 0)
        return fmean(self.video.chunk_bytes[level])

    def item_path(self, content: int, *fields: int) -> str:
        """Return the URL path of a chunk, given its place and its level."""
        place, level = fields
        return chunk_path(content, level, place)

    def items(self, content: int, *, is_playable: bool = False) -> list[Item]:
        """The HLS playlists and the chunks of one video."""
        return hls_items(self.video, content, is_playable=is_playable)

    def warm_up(self) -> None:
        """Load the compiled code that chooses bitrates."""
        abr.warm_up(self.video)


class _Viewer:
    """One viewer. One coroutine plays the chunks, and another ends a stall that lasts too long.

    A live stream began LIVE_CHUNKS chunks before time 0. A viewer starts with the latest of them,
    and learns of a new chunk at each reload of the playlist, once in a chunk's time.
    """

    def __init__(
        self,
        video: Video,
        terminal: Terminal,
        arrival: Arrival,
        record: Callable[[ChunkDownload], None],
    ) -> None:
        self._video, self._terminal, self._arrival, self._record = video, terminal, arrival, record
        self._stack, self._player = terminal.stack, Player(video)
        if video.is_live:
            self._player.chunk = min(int(arrival.start_s / video.chunk_s), video.chunk_count - 1)
        self._first_place, self._ended = self._player.chunk, terminal.stack.signal()
        self._stalled_s, self._is_over = 0.0, False
        self._awaited = self._next_chunk(terminal.stack.now_s())

    async def watch(self) -> None:
        """Wait until the video has been downloaded to its end, or the viewer has given up."""
        self._stack.start(self._play_chunks())
        self._stack.start(self._limit_stalls())
        await self._ended.wait()

    def _next_chunk(self, start_s: float) -> ChunkDownload:
        """The row of the chunk that the player will ask for at that time, before any attempt."""
        place, level = self._player.chunk, self._player.level
        return ChunkDownload(place - self._first_place, start_s, place, level=level)

    async def _play_chunks(self) -> None:
        """Download one chunk after another, each when the player wants it and it exists."""
        stack, player, video = self._stack, self._player, self._video
        while True:
            await self._download()
            if self._is_over:
                return
            if self._awaited.status is not Status.OK:
                self._give_up()
                return
            now_s, chunk = stack.now_s(), self._awaited
            played = player.downloaded(now_s - chunk.start_s, self._wait_for_next_s(chunk, now_s))
            if video.is_live:
                plays_s = now_s + played.idle_s + played.buffer_s - video.chunk_s
                filmed_s = (chunk.place - LIVE_CHUNKS) * video.chunk_s
                self._awaited = chunk._replace(behind_live_s=plays_s - filmed_s)
            self._record_awaited(played, now_s)
            if player.chunk == video.chunk_count:
                self._end()
                return
            self._awaited = self._next_chunk(now_s + played.idle_s)
            if played.idle_s:
                await stack.sleep(played.idle_s)

    def _wait_for_next_s(self, chunk: ChunkDownload, now_s: float) -> float:
        """How long it is until the viewer knows of the chunk after this one."""
        if not self._video.is_live:
            return 0.0
        reloads = chunk.number + 2 - LIVE_CHUNKS
        return max(self._arrival.start_s + reloads * self._video.chunk_s - now_s, 0.0)

    async def _download(self) -> None:
        """Try for the awaited chunk until it has come or patience is at an end, and note how."""
        (stack, config, catalog, dns_cache), chunk = self._terminal, self._awaited
        item = catalog.find(chunk_path(self._arrival.content, chunk.level, chunk.place))
        assert item is not None
        self._awaited = chunk = chunk._replace(start_s=stack.now_s(), asked_bytes=item.size_bytes)
        turn = self._arrival.turn + chunk.number
        while not self._is_over:
            result = await download(stack, config, dns_cache, item, turn)
            self._awaited = chunk = chunk._replace(
                status=result.status,
                server=result.server,
                outcome=result.outcome,
                attempts=chunk.attempts + result.attempts,
                dns_s=chunk.dns_s + result.dns_s,
            )
            stalled_s = stack.now_s() - chunk.start_s - self._player.buffer_s
            if result.status is Status.OK or stalled_s >= self._video.patience_s:
                return
            dns_cache.clear()
            await stack.sleep(config.retry_delay_s)

    async def _limit_stalls(self) -> None:
        """Give up once the viewer's stalls add up to the limit, even in the middle of a chunk."""
        while not self._is_over:
            dry_s = self._awaited.start_s + self._player.buffer_s
            left_s = dry_s + self._video.stall_limit_s - self._stalled_s - self._stack.now_s()
            if left_s > _ROUNDING_S:
                await self._stack.sleep(left_s)
            else:
                self._awaited = self._awaited._replace(attempts=max(self._awaited.attempts, 1))
                self._give_up()

    def _record_awaited(self, played: Played, now_s: float) -> None:
        """Record the awaited chunk, whose download has just ended."""
        self._stalled_s += played.stall_s
        self._record(
            self._awaited._replace(
                total_s=now_s - self._awaited.start_s,
                stall_s=played.stall_s,
                buffer_s=played.buffer_s,
                qoe=played.qoe,
            )
        )

    def _give_up(self) -> None:
        """Record the awaited chunk as failed, and each later one as a stall of its length."""
        now_s, video, failed = self._stack.now_s(), self._video, self._awaited
        self._record_awaited(self._player.abandoned(now_s - failed.start_s), now_s)
        qoe = -video.penalty_per_s * video.chunk_s
        for later in range(1, video.chunk_count - failed.place):
            start_s = now_s + (later - 1) * video.chunk_s
            chunk = ChunkDownload(
                failed.number + later, start_s, failed.place + later, Status.UNPLAYED
            )
            self._record(chunk._replace(stall_s=video.chunk_s, qoe=qoe))
        self._end()

    def _end(self) -> None:
        """Let `watch` return, and have both coroutines stop at their next step."""
        self._is_over = True
        self._ended.set()
