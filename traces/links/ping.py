"""Round trips from ping (Linux, BusyBox, macOS, Windows) and irtt."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

from traces.errors import InputError
from traces.links.series import Series, SeriesBuilder
from traces.text.dates import parse_time
from traces.text.decoding import InputFile
from traces.text.json_xml import dig, dig_list, dig_number, json_values
from traces.text.tally import TallyBuilder
from traces.text.units import parse_duration_s

MILLISECONDS = r"(\d{1,9}(?:[.,]\d{1,9})?) ?ms\b"
# Windows translates "time", so any word will do. Its summary line has three such values.
_RTT = re.compile(rf"[^\W\d] ?([=<]) ?{MILLISECONDS}")
_SEQUENCE = re.compile(r"(?:\b|icmp_)[sr]eq[= ](\d{1,9})\b")
_BANNER = re.compile(r"\bPING6?[ (].*bytes|\bPinging ")
_FROM_ZERO = re.compile(r"\): \d+ data bytes|PING6\(")  # BSD, macOS and BusyBox
_FOOTER = re.compile(r"(?<!\d)(\d{1,9}) packets transmitted|= (\d{1,9}), \w+ = \d+, \w+ = \d+ ?\(?")
_ELAPSED = re.compile(r"time (\d{1,12}) ?ms")
_SUMMARY = re.compile(r"(?i)statisti|min/avg|round.trip|Minimum ?=|% ")
_FAILURE = re.compile(r"(?i)time[d ]*out|unreachable|no answer|fail|exceeded|expired|filtered")
_STAMP = re.compile(r"\[([^\]]{1,40})\]|(.{8,40}?)[ :|-]+(?:\d+ bytes from|Reply from)")
_WRAP = 1 << 16
_MAX_LINE_CHARACTERS = 1000


def milliseconds(text: str, below: bool = False) -> float:
    """A round trip from its digits. One `below` them, like Windows's `<1ms`, counts as half."""
    return float(text.replace(",", ".")) / (2 if below else 1)


@dataclass
class _Run:
    """One run of ping. Loss is the sequence numbers that were sent and never answered."""

    first: int | None = None  # known only if the banner was seen
    highest: int | None = None
    sent: int = 0
    replies: dict[int, tuple[float, int, float | None]] = field(default_factory=dict)

    def unwrap(self, sequence: int | None) -> int:
        """The sequence number without its 16-bit wrap, or the next one where there is none."""
        if self.highest is None:
            return (self.first or 0) if sequence is None else sequence
        if sequence is None:
            return self.highest + 1
        return sequence + _WRAP * max(round((self.highest - sequence) / _WRAP), 0)

    def saw(self, sequence: int) -> None:
        self.highest = max(sequence, self.highest or 0)

    def replay(self, builder: SeriesBuilder) -> None:
        known = [n for n in (self.first, self.highest) if n is not None]
        expected = first = min([*self.replies, *known], default=0)
        for sequence, (rtt_ms, line, time_s) in sorted(self.replies.items()):
            builder.lose(sequence - expected)
            builder.add(rtt_ms, line, time_s)
            expected = sequence + 1
        # Without the banner, the start of the run may be cut off, and the footer counts it too.
        counted_from = first if self.first is not None else 0
        end = max(counted_from + self.sent, 0 if self.highest is None else self.highest + 1)
        builder.lose(max(end - expected, 0))


def read_ping(file: InputFile) -> Series:
    builder = SeriesBuilder(tally := TallyBuilder(file, "latency", "ping"))
    run = _Run()
    for number, line in file.lines():
        line = line[:_MAX_LINE_CHARACTERS].replace("\xa0", " ").strip()
        found = _SEQUENCE.search(line)
        sequence = int(found[1]) if found else None
        if len(rtts := _RTT.findall(line)) == 1:
            position = run.unwrap(sequence)
            if "DUP!" in line or (position in run.replies and position == run.highest):
                tally.skip("a duplicate reply", number)
                continue
            if position in run.replies:  # another run, whose banner was not kept
                run.replay(builder)
                run, position = _Run(), sequence or 0
            rtt_ms, stamp_s = milliseconds(rtts[0][1], rtts[0][0] == "<"), _stamp_s(line)
            sent_s = None if stamp_s is None else stamp_s - rtt_ms / 1000
            run.replies[position] = rtt_ms, number, sent_s
            run.saw(position)
        elif _BANNER.search(line):
            run.replay(builder)
            run = _Run(first=0 if _FROM_ZERO.search(line) else 1)
        elif footer := _FOOTER.search(line):
            run.sent = int(footer[1] or footer[2])
            if (elapsed := _ELAPSED.search(line)) and run.sent > 1 and int(elapsed[1]):
                builder.step_s = int(elapsed[1]) / 1000 / (run.sent - 1)
            run.replay(builder)
            run = _Run()
        elif _FAILURE.search(line):
            # Where replies are numbered, an unnumbered error only explains a gap.
            if sequence is not None or not re.search(r"ping:|bytes from", line):
                run.saw(run.unwrap(sequence))
        elif found or "bytes from" in line or "Reply from" in line:
            tally.skip("a damaged reply", number)
        elif line and not line.endswith("]") and not _SUMMARY.search(line):
            tally.pass_over(number)
    run.replay(builder)
    return builder.build()


def _stamp_s(line: str) -> float | None:
    """The time that `ping -D`, `ts` or a script put in front of a reply."""
    if match := _STAMP.match(line):
        text = (match[1] or match[2]).replace(",", ".")
        with suppress(InputError):
            # The order of day and month barely matters, since only differences are used.
            return parse_time(text, day_first=True).timestamp()
        with suppress(InputError):
            return min(parse_duration_s(text), 1e9)
    return None


def read_irtt(file: InputFile) -> Series:
    builder = SeriesBuilder(tally := TallyBuilder(file, "latency", "irtt"))
    trips = [trip for run in json_values(file, tally) for trip in dig_list(run, "round_trips")]
    tally.position = "entry"
    for number, trip in enumerate(trips, start=1):
        rtt_ns = dig_number(trip, "delay", "rtt")
        sent_ns = dig_number(trip, "timestamps", "client", "send", "wall")
        if str(dig(trip, "lost")).lower().startswith("true"):  # also true_up and true_down
            builder.lose()
        elif rtt_ns is None:
            tally.skip("a damaged round trip", number)
        else:
            sent_s = sent_ns / 1e9 if sent_ns and 0 < sent_ns < 1e20 else None
            builder.add(rtt_ns / 1e6, number, sent_s)
    return builder.build()
