"""The names and addresses of servers and users.

An address is a network plus a host number. Under the stream shaper the network is LOOPBACK, where
nothing listens. In a private network every host binds in NEAR, and reaches the others in FAR.
"""

import re
import unicodedata
from collections.abc import Iterable
from ipaddress import IPv4Address

LOOPBACK, NEAR, FAR = (int(IPv4Address(a)) for a in ("127.0.0.0", "10.0.0.0", "10.128.0.0"))
HOSTS = FAR - NEAR
DEVICE = "orbit0"  # Which FAR is routed to.
SHELL_HOST, FAR_END_HOST, RESOLVER_HOST = 2, 3, 53
FIRST_SERVER_HOST = 2**16 + 1
# Each of our own connections comes from a host of its own. Those from WARM_HOSTS stand open.
FIRST_CALLER_HOST, WARM_HOSTS = 2**17, 2**22
_FIRST_USER = LOOPBACK + 2**22
USER_PREFIX_BITS = 24  # Each user has a network of its own, as EDNS Client Subnet expects.


def address(network: int, host: int) -> str:
    return str(IPv4Address(network + host))


def host_at(text: str) -> int:
    """Of an address in NEAR or FAR; else 0."""
    number = _number(text) - NEAR
    return number % HOSTS if 0 <= number < 2 * HOSTS else 0


def server_address(node: int, network: int = LOOPBACK) -> str:
    return address(network, FIRST_SERVER_HOST + node)


def server_at(text: str, node_count: int, network: int = LOOPBACK) -> int | None:
    node = _number(text) - network - FIRST_SERVER_HOST
    return node if 0 <= node < node_count else None


def user_address(user: int) -> str:
    return str(IPv4Address(_FIRST_USER + (user << 8) + 1))


def user_at(text: str, user_count: int) -> int | None:
    user = (_number(text) - _FIRST_USER) >> 8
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


def _number(text: str) -> int:
    try:
        return int(IPv4Address(text))
    except ValueError:
        return 0
