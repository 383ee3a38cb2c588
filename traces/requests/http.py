"""What an HTTP log's fields come to, whatever its format."""

from traces.text.tally import TallyBuilder

HOST_MARK = "\0"  # Between a host and its path in a content's name. No file's text holds one.
_WHOLE, _PART = "200", "206"


def split_request(text: str) -> tuple[str, str] | None:
    """The method and the target of a request line."""
    words = text.split()
    if len(words) < 2 or not words[0].isalpha():
        return None
    return words[0], " ".join(words[1:-1] if words[-1].startswith("HTTP/") else words[1:]) or "/"


def content_name(host: str, target: str) -> str:
    """Two hosts' paths are two objects. A host's ports are one host."""
    if host in ("", "-") or "://" in target[:10]:
        return target
    name, colon, port = host.lower().rpartition(":")
    return f"{name if colon and port.isdigit() else host.lower()}{HOST_MARK}{target}"


def tells_size(method: str, status: str, tally: TallyBuilder, line: int) -> bool:
    """Whether a reply's bytes are those of the object, or of a part. Either field may be empty."""
    is_get = method.upper() in ("", "GET", "GETS")
    if not (len(status) == 3 and status.isdigit()):
        status = _WHOLE
    if not is_get or status >= "400":
        tally.remark("Requests that failed or were not GET, and count as demand", line)
    elif status == _PART:
        tally.remark(
            "Partial replies (206), whose objects may be larger than the largest part", line
        )
    return is_get and status in (_WHOLE, _PART)


def without_lone_host(names: list[str]) -> list[str]:
    """Names as they are shown: a host only where there are several."""
    if len({name.partition(HOST_MARK)[0] for name in names if HOST_MARK in name}) > 1:
        return [name.replace(HOST_MARK, "") for name in names]
    return [name.rpartition(HOST_MARK)[2] for name in names]
