"""Web server logs in the Common and Combined formats, with or without a virtual host."""

import re
from collections.abc import Iterator
from functools import lru_cache

from traces.errors import InputError
from traces.requests.batches import UNKNOWN_SIZE, Client, Request
from traces.requests.http import content_name, split_request, tells_size
from traces.text.dates import parse_time
from traces.text.decoding import InputFile
from traces.text.tally import TallyBuilder

# Nothing after the size is used, so damage to the referrer or the agent costs no request.
_ENTRY = re.compile(
    r'(?P<who>.{0,300}?)\[(?P<time>\d[^\]]{15,34})\]\s+"(?P<request>(?:[^"\\]|\\.)*+)"'
    r"\s+(?P<status>\d{3})\s+(?P<size>[0-9]{1,15}|-)(?!\S)"
)


@lru_cache(maxsize=4096)
def _seconds(text: str) -> float:
    return parse_time(text).timestamp()


def access_requests(file: InputFile, tally: TallyBuilder) -> Iterator[Request]:
    for number, line in file.lines():
        if not (entry := _ENTRY.match(line)):
            if line.startswith("#"):
                tally.pass_over(number)
            elif line.strip():
                tally.skip("not a log entry", number)
            continue
        if (request := split_request(entry["request"])) is None:
            tally.skip("not an HTTP request", number)
            continue
        try:
            time_s = _seconds(entry["time"])
        except InputError:
            tally.skip("the time is unreadable", number)
            continue
        (method, target), who = request, entry["who"].split()
        has_size = tells_size(method, entry["status"], tally, number) and entry["size"] != "-"
        has_host = len(who) == 4 and not who[0].endswith(",")
        address = who[has_host].strip(",-") if who else ""
        name = content_name(who[0] if has_host else "", target)
        size_bytes = int(entry["size"]) if has_size else UNKNOWN_SIZE
        yield Request(number, time_s, name, size_bytes, 1, Client(address))
