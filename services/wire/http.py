"""The headers in which a server says where a body came from."""

from collections.abc import Mapping

from services.status import Outcome

_BY_LABEL = {outcome.label.encode(): outcome for outcome in Outcome}


def outcome_headers(outcome: Outcome) -> dict[str, str]:
    return {"X-Cache": "MISS" if outcome.is_miss else "HIT", "X-Outcome": outcome.label}


def read_outcome(headers: Mapping[bytes, bytes]) -> Outcome:
    return _BY_LABEL.get(headers.get(b"x-outcome", b""), Outcome.MISS)
