"""A video chunk that real players can decode: a few plain H.264 frames, padded to any size.

A frame is one macroblock of raw samples (I_PCM, ITU-T H.264, 7.3.5) whose shade follows the time.
The container is an MPEG transport stream (ISO/IEC 13818-1), and its padding is null packets.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

PACKET_BYTES = 188
_PAYLOAD_BYTES, _PACKETS_A_FRAME, _TABLES, _MOST_FPS = 184, 3, 2, 10
_PMT_PID, _VIDEO_PID, _TICKS_PER_S = 0x1000, 0x100, 90_000
_NULLS = (b"\x47\x1f\xff\x10" + b"\xff" * _PAYLOAD_BYTES) * 1024


class Clip(NamedTuple):
    chunk: int
    frames: int  # The same in every chunk.
    chunk_s: float


def frames_in(size_bytes: int, chunk_s: float) -> int:
    room = (size_bytes // PACKET_BYTES - _TABLES) // _PACKETS_A_FRAME
    return max(min(room, round(_MOST_FPS * chunk_s)), 1)


def whole_size(size_bytes: int, frames: int) -> int:
    """The nearest size that is whole packets, and holds the frames."""
    return PACKET_BYTES * max(round(size_bytes / PACKET_BYTES), _TABLES + _PACKETS_A_FRAME * frames)


def clip_bytes(clip: Clip, start: int, stop: int) -> Iterator[bytes]:
    if piece := _frames(clip)[start:stop]:
        yield piece
    start += len(piece)
    while start < stop:
        yield (piece := _NULLS[start % PACKET_BYTES :][: stop - start])
        start += len(piece)


def _nal(kind: int, *fields: str) -> bytes:
    """From its fields as bits, which are padded to whole bytes."""
    bits = "".join(fields)
    bits += "0" * (-len(bits) % 8)
    return b"\0\0\0\1" + bytes([kind]) + int(bits, 2).to_bytes(len(bits) // 8)


def _picture(number: int, at_s: float) -> bytes:
    delimiter = _nal(0x09, "000", "1")
    # Baseline at level 1; ids 0; order type 2; one reference; 1 × 1 macroblocks; frames only.
    sequence = _nal(
        0x67, f"{66:08b}11000000{10:08b}", "1", "1", "011", "010", "0", "11", "1100", "1"
    )
    settings = _nal(0x68, "11", "00", "111", "000", "111", "000", "1")
    # An I slice of an IDR picture, whose id must alternate, and then macroblock type 25.
    head = _nal(0x65, "1", "0001000", "1", "0000", ("1", "010")[number % 2], "00", "1", "000011010")
    shade = 16 + int(20 * at_s) % 220
    return delimiter + sequence + settings + head + bytes([shade] * 256 + [128] * 128) + b"\x80"


def _packet(pid: int, counter: int, payload: bytes, is_first: bool, field: bytes = b"") -> bytes:
    """The adaptation field takes up whatever the payload leaves."""
    if spare := _PAYLOAD_BYTES - len(payload):
        field = bytes([spare - 1]) + (field or b"\0").ljust(spare - 1, b"\xff")[: spare - 1]
    control = (0x30 if spare else 0x10) | counter % 16
    return b"\x47" + (is_first << 14 | pid).to_bytes(2) + bytes([control]) + field + payload


def _table(pid: int, counter: int, kind: int, body: bytes) -> bytes:
    section = bytes([kind, 0xB0, len(body) + 9]) + b"\0\1\xc1\0\0" + body
    crc = 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ 0x104C11DB7 * (crc >> 31)
    return _packet(
        pid, counter, (b"\0" + section + crc.to_bytes(4)).ljust(_PAYLOAD_BYTES, b"\xff"), True
    )


@lru_cache(maxsize=64)
def _frames(clip: Clip) -> bytes:
    programme, video = (0xE000 | _PMT_PID).to_bytes(2), (0xE000 | _VIDEO_PID).to_bytes(2)
    packets = [
        _table(0, clip.chunk, 0, b"\0\1" + programme),
        _table(_PMT_PID, clip.chunk, 2, video + b"\xf0\0\x1b" + video + b"\xf0\0"),
    ]
    for number in range(clip.chunk * clip.frames, (clip.chunk + 1) * clip.frames):
        at_s = number * clip.chunk_s / clip.frames
        clock = round(at_s * _TICKS_PER_S) % 2**32
        shown = clock + _TICKS_PER_S
        stamp = 0x21 << 32 | shown >> 30 << 33 | (shown >> 15 & 0x7FFF) << 17 | 1 << 16
        stamp |= (shown & 0x7FFF) << 1 | 1
        data = b"\0\0\1\xe0\0\0\x80\x80\5" + stamp.to_bytes(5) + _picture(number, at_s)
        # A random access point, and the clock.
        field = b"\x50" + (clock << 15 | 0x7E00).to_bytes(6)
        for place, (start, stop) in enumerate(((0, 176), (176, 360), (360, len(data)))):
            counter = _PACKETS_A_FRAME * number + place
            packets.append(
                _packet(_VIDEO_PID, counter, data[start:stop], not place, field * (not place))
            )
    return b"".join(packets)
