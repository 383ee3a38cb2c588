"""Web server logs in the Common and Combined formats."""

import re
from collections.abc import Iterator
from functools import lru_cache

from traces.errors import InputError
from traces.requests.batches import UNKNOWN_SIZE, Client, Request
from traces.text.dates import parse_time
from traces.text.decoding import InputFile
from traces.text.tally import TallyBuilder

# Nothing after the size is used, so damage to the referrer or the agent costs no request.
_ENTRY = re.compile(
    r'(?P<who>.{0,300}?)\[(?P<time>\d[^\]]{15,34})\] +"(?P<request>(?:[^"\\]|\\.)*+)"'
    r" +(?P<status>\d{3}) +(?P<size>[0-9]{1,15}|-)(?!\S)"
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
        request, who = entry["request"].split(), entry["who"].split()
        if len(request) < 2 or not request[0].isalpha():
            tally.skip("not an HTTP request", number)
            continue
        try:
            time_s = _seconds(entry["time"])
        except InputError:
            tally.skip("the time is unreadable", number)
            continue
        method, status = request[0].upper(), entry["status"]
        if method != "GET" or status >= "400":
            tally.remark("Requests that failed or were not GET, and count as demand", number)
        # Only a whole reply tells an object's size.
        whole = method == "GET" and status == "200" and entry["size"] != "-"
        after_virtual_host = len(who) == 4 and not who[0].endswith(",")
        address = who[after_virtual_host].strip(",-") if who else ""
        target = " ".join(request[1:-1] if request[-1].startswith("HTTP/") else request[1:])
        size_bytes = int(entry["size"]) if whole else UNKNOWN_SIZE
        yield Request(number, time_s, target or "/", size_bytes, 1, Client(address))
