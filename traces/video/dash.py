"""Reads the variants of a DASH manifest (MPD), and the chunks that it lists or implies."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import islice
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

from traces.text.decoding import InputFile
from traces.text.json_xml import xml_root
from traces.text.tally import TallyBuilder
from traces.video.variants import AUDIO_CODECS, Chunk, Variant, codec_family, local_size_bytes

_MAX_CHUNKS = 1_000_000
_DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+\.?\d*)S)?")
_IDENTIFIER = re.compile(r"\$(\w*)(?:%0(\d\d?)d)?\$")  # In a template, as `$Number%05d$` is.


class _Track(NamedTuple):
    """A Representation, with what it inherits from the elements round it."""

    number: int
    attributes: dict[str, str]
    ancestry: tuple[Element, ...]  # The MPD, the Period, the AdaptationSet and itself.

    @property
    def media(self) -> str:
        """What the track holds, such as "video" or "audio", by its type or else by its codec."""
        declared = self.attributes.get("contentType") or self.attributes.get("mimeType", "")
        is_audio = codec_family(self.attributes.get("codecs", "")) in AUDIO_CODECS
        return declared.partition("/")[0] or ("audio" if is_audio else "video")


def dash_variants(file: InputFile, tally: TallyBuilder) -> list[Variant]:
    """List each video of the first period with each audio. Raises InputError if there is none."""
    tracks = list(_tracks(xml_root(file), tally))
    videos, audios = (
        [_variant(file, t) for t in tracks if t.media == media] for media in ("video", "audio")
    )
    if not videos:
        raise file.error("this DASH manifest lists no video with a bandwidth")
    tally.note("Bitrates are each video's bandwidth, plus that of its audio.")
    pairs = [
        v._replace(rate_bps=v.rate_bps + a.rate_bps, audio=a.name, audio_chunks=a.chunks)
        for v in videos
        for a in audios
    ]
    return pairs or videos


def _tracks(root: Element, tally: TallyBuilder) -> Iterator[_Track]:
    """Yield the tracks of the first period, and tally those that no player would play."""
    periods = root.findall("Period")
    if len(periods) > 1:
        tally.doubt(f"Only the first of the manifest's {len(periods):,} periods was read.")
    groups = periods[0].findall("AdaptationSet") if periods else []
    members = [(group, variant) for group in groups for variant in group.iter("Representation")]
    for number, (group, variant) in enumerate(members, start=1):
        if any("trickmode" in mark.get("schemeIdUri", "") for mark in group):
            tally.leave_out("a variant for seeking", number)
        elif re.fullmatch(r"[1-9]\d{0,14}", variant.get("bandwidth", "").strip()):
            attributes = group.attrib | {"id": str(number)} | variant.attrib
            yield _Track(number, attributes, (root, periods[0], group, variant))
        else:
            tally.skip("a variant with no bandwidth", number)


def _variant(file: InputFile, track: _Track) -> Variant:
    """Make the variant that plays one track alone."""
    rate_bps, name = float(track.attributes["bandwidth"]), track.attributes["id"]
    codec = codec_family(track.attributes.get("codecs", ""))
    return Variant(track.number, rate_bps, name, codec, "", partial(_chunks, file, track))


def _chunks(file: InputFile, track: _Track) -> list[Chunk]:
    """List a track's chunks from its template or list. It is empty for one indexed file."""
    tags = "SegmentTemplate", "SegmentList"
    rules = [rule for level in track.ancestry for rule in level if rule.tag in tags]
    settings = {key: value for rule in rules for key, value in rule.attrib.items()}
    listed = [url.attrib for rule in rules for url in rule.iter("SegmentURL")]
    names = {"RepresentationID": track.attributes["id"], "Bandwidth": track.attributes["bandwidth"]}
    chunks = []
    try:
        base = reduce(urljoin, (level.findtext("BaseURL", "").strip() for level in track.ancestry))
        scale, first_number = (int(settings.get(key, 1)) for key in ("timescale", "startNumber"))
        spans = _spans(rules, int(settings.get("duration", 0)), _period_s(track) * scale)
        for index, (start, length) in enumerate(islice(spans, len(listed) or _MAX_CHUNKS)):
            segment = listed[index] if listed else settings
            uri = _filled(
                segment.get("media", ""), names | {"Number": first_number + index, "Time": start}
            )
            first, _, last = segment.get("mediaRange", "").partition("-")
            size_bytes = int(last) - int(first) + 1 if last else 0
            size_bytes = max(size_bytes, 0) or local_size_bytes(file.path, urljoin(base, uri))
            chunks.append(Chunk(max(length / scale, 0), size_bytes))
    except (ValueError, ArithmeticError):
        raise file.error("this DASH manifest has a damaged number in its segments") from None
    return chunks


def _period_s(track: _Track) -> float:
    """Return how long a track's period lasts, or 0 if the manifest does not say."""
    root, period = track.ancestry[:2]
    match = _DURATION.fullmatch(period.get("duration") or root.get("mediaPresentationDuration", ""))
    days, hours, minutes, seconds = map(float, match.groups("0") if match else "0000")
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds


def _spans(rules: list[Element], length: int, total: float) -> Iterator[tuple[int, float]]:
    """Yield each chunk's start and length in ticks, from a timeline or else from one `length`."""
    timelines = [entries for rule in rules if (entries := rule.findall("SegmentTimeline/S"))]
    if length and not timelines:
        yield from ((at, min(length, total - at)) for at in range(0, math.ceil(total), length))
    start = 0
    for entry in timelines[-1] if timelines else ():
        start, length = int(entry.get("t", start)), int(entry.get("d", ""))
        repeats = int(entry.get("r", 0))  # A negative one repeats until the period ends.
        for _ in range(repeats + 1 if repeats >= 0 else math.ceil((total - start) / length)):
            yield start, length
            start += length


def _filled(template: str, values: Mapping[str, object]) -> str:
    """Replace a template's identifiers by their values. `$$` stands for a dollar sign."""
    return _IDENTIFIER.sub(lambda m: str(values.get(m[1], "$")).zfill(int(m[2] or 0)), template)
