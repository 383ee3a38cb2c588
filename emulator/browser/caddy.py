"""Runs Caddy inside a private network, with a certificate authority that is thrown away after."""

import base64
import hashlib
import json
import os
import shutil
import ssl
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from emulator.errors import RunFailed
from emulator.live.private_network import PrivateNetwork
from services.wire.addresses import FAR, FAR_END_HOST, NEAR, SHELL_HOST, address, server_address
from services.wire.deployment import Deployment
from services.wire.plain import HTTPS_PORT

INSTALL_CADDY = "Install it with `sudo apt install caddy`, or from caddyserver.com/download."
DOCUMENT_QUERY = "document"  # Marks the request that a browser navigates to.
_START_LIMIT_S, _POLL_S = 60.0, 0.02
# In DER, the public key of ECDSA P-256 is these bytes and then 65 more (RFC 5480).
_P256_KEY_START = bytes.fromhex("3059301306072a8648ce3d020106082a8648ce3d030107034200")
_P256_POINT_BYTES = 65
Handler = dict[str, Any]  # One of Caddy's HTTP handlers, as its JSON configuration has it.


class Trust(NamedTuple):
    """How a client can trust Caddy's certificates, and nothing else of this machine does."""

    root_file: Path  # The authority's certificate.
    spki_hash: str  # For Chromium's --ignore-certificate-errors-spki-list.

    def environment(self) -> dict[str, str]:
        """The variables that make curl, OpenSSL, Python and Node trust the certificates."""
        names = "CURL_CA_BUNDLE", "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"
        files = dict.fromkeys((*names, "ORBITCDN_CA"), str(self.root_file))
        return files | {"ORBITCDN_SPKI": self.spki_hash}


class CaddySite(NamedTuple):
    """What Caddy serves: its address, the names that each get a certificate, and the handlers."""

    address: str
    names: Sequence[str]
    handlers: list[Handler]


def find_caddy() -> str | None:
    """Return the path of Caddy's program, or None if it is not installed."""
    return shutil.which("caddy")


def files_across_the_link(names: Sequence[str], folder: Path) -> CaddySite:
    """Describe a site at the far end of one link, which serves the files in a folder."""
    serving = {"handler": "file_server", "root": str(folder)}
    return CaddySite(address(NEAR, FAR_END_HOST), names, [serving])


def in_front_of_nodes(names: Sequence[str], deployment: Deployment) -> CaddySite:
    """Describe a site that ends TLS for every node of a scenario, and passes requests to the node.

    The packet relay sends the shell's HTTPS back to the shell's own address, as if it came from the
    node. So a connection's remote address tells Caddy which node it stands in front of.
    """
    upstreams = [
        {
            "input": server_address(node, FAR),
            "outputs": [f"{server_address(node, NEAR)}:{deployment.server(node).tcp_port}"],
        }
        for node in range(deployment.node_count)
    ]
    finding = {
        "handler": "map",
        "source": "{http.request.remote.host}",
        "destinations": ["{node}"],
        "mappings": upstreams,
    }
    passing = {
        "handler": "reverse_proxy",
        "upstreams": [{"dial": "{node}"}],
        "transport": {"protocol": "http", "compression": False},
    }
    return CaddySite(address(NEAR, SHELL_HOST), names, [finding, passing])


def start_caddy(network: PrivateNetwork, site: CaddySite, folder: Path) -> Trust:
    """Start Caddy, and wait until it has every certificate. It ends when the network does.

    Its keys and log go into `folder`. Raises RunFailed if it is missing or does not start.
    """
    if (program := find_caddy()) is None:
        raise RunFailed(f"HTTPS needs Caddy. {INSTALL_CADDY}")
    config, log = folder / "caddy.json", folder / "caddy.log"
    config.write_text(json.dumps(_config(site, folder)))
    log.touch()
    words = ["sh", "-c", 'exec "$0" run --config "$1" </dev/null >"$2" 2>&1', program]
    homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(folder))
    environment = homes | {"PATH": os.environ.get("PATH", os.defpath)}
    pid = network.start([*words, str(config), str(log)], environment, start_new_session=True)
    deadline_s = time.monotonic() + _START_LIMIT_S
    while len(list(folder.glob("certificates/*/*/*.json"))) < len(set(site.names)):
        if network.exit_code(pid, _POLL_S) is not None or time.monotonic() > deadline_s:
            last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RunFailed(f"Caddy did not start; version 2.6 or later is needed: {last_line}")
    time.sleep(5 * _POLL_S)  # It loads a certificate just after it has stored it.
    authority = folder / "pki" / "authorities" / "local"
    return Trust(authority / "root.crt", _spki_hash(authority / "intermediate.crt"))


def _config(site: CaddySite, folder: Path) -> dict[str, Any]:
    """Write Caddy's configuration. It opens no other port, and changes no trust store."""
    readable = {"Access-Control-Allow-Origin": ["*"], "Timing-Allow-Origin": ["*"]}
    # Whatever bytes a page's first object has, a browser must show it and not download it.
    as_text = {
        "Content-Type": ["text/plain; charset=us-ascii"],
        "X-Content-Type-Options": ["nosniff"],
    }
    routes = [
        {
            "match": [{"query": {DOCUMENT_QUERY: ["*"]}}],
            "handle": [{"handler": "headers", "response": {"set": as_text, "deferred": True}}],
        },
        {"handle": [{"handler": "headers", "response": {"set": readable, "deferred": True}}]},
        {"handle": site.handlers},
    ]
    server = {
        "listen": [f"{site.address}:{HTTPS_PORT}"],
        "automatic_https": {"disable": True},
        # With fewer curves, some clients' first key would be refused, at the cost of a round trip.
        "tls_connection_policies": [{"curves": ["x25519", "secp256r1", "secp384r1", "secp521r1"]}],
        "routes": routes,
    }
    tls = {
        "certificates": {"automate": list(dict.fromkeys(site.names))},
        "automation": {"policies": [{"issuers": [{"module": "internal"}]}]},
    }
    return {
        "admin": {"disabled": True, "config": {"persist": False}},
        "storage": {"module": "file_system", "root": str(folder)},
        "apps": {
            "http": {"servers": {"orbitcdn": server}},
            "tls": tls,
            "pki": {"certificate_authorities": {"local": {"install_trust": False}}},
        },
    }


def _spki_hash(certificate: Path) -> str:
    """Return the SHA-256 of a certificate's public key, in base64."""
    der = ssl.PEM_cert_to_DER_cert(certificate.read_text())
    if (start := der.find(_P256_KEY_START)) < 0:
        raise RunFailed("this version of Caddy makes keys that are not ECDSA P-256")
    key = der[start : start + len(_P256_KEY_START) + _P256_POINT_BYTES]
    return base64.b64encode(hashlib.sha256(key).digest()).decode()
