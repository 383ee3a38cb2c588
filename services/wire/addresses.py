"""Names, and addresses in 127.0.0.0/8, that identify servers and users. Nothing listens there."""

import re
import unicodedata
from collections.abc import Iterable
from ipaddress import IPv4Address

_FIRST_SERVER = int(IPv4Address("127.1.0.1"))
_FIRST_USER = int(IPv4Address("127.64.0.0"))
USER_PREFIX_BITS = 24  # Each user has a network of its own, as EDNS Client Subnet expects.


def server_address(node: int) -> str:
    return str(IPv4Address(_FIRST_SERVER + node))


def server_at(address: str, node_count: int) -> int | None:
    node = _number(address) - _FIRST_SERVER
    return node if 0 <= node < node_count else None


def user_address(user: int) -> str:
    return str(IPv4Address(_FIRST_USER + (user << 8) + 1))


def user_at(address: str, user_count: int) -> int | None:
    user = (_number(address) - _FIRST_USER) >> 8
    return user if 0 <= user < user_count else None


def host_labels(names: Iterable[str]) -> list[str]:
    """Distinct DNS labels, such as `sao-paulo`, that are also safe to paste into a shell."""
    labels: dict[str, None] = {}
    for number, name in enumerate(names):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        label = re.sub("[^a-z0-9]+", "-", plain)[:50].strip("-") or "site"
        while label in labels:
            label = f"{label}-{number}"
        labels[label] = None
    return list(labels)


def _number(address: str) -> int:
    try:
        return int(IPv4Address(address))
    except ValueError:
        return 0
