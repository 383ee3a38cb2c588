"""The first process of a private network. It makes the network, and starts all that runs in it.

It is run as a script and imports nothing of ours, since a process with threads cannot enter a user
namespace. When its socket closes, it ends every process that descends from it.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_MESSAGE_BYTES = 2**21
_NEW_USER, _NEW_NETWORK, _NEW_MOUNTS = 0x10000000, 0x40000000, 0x20000
_MS_BIND, _MS_REC, _MS_PRIVATE = 0x1000, 0x4000, 0x40000
_PR_SET_CHILD_SUBREAPER = 36
_TUNSETIFF, _IFF_TUN_NO_PI = 0x400454CA, 0x1001
_DEVICE_PACKETS = 2**15 - 1  # Newer kernels refuse a longer queue.


class _Refused(Exception):
    """With the step, and the kernel's reason."""


@contextlib.contextmanager
def _step(name: str) -> Iterator[None]:
    try:
        yield
    except _Refused:
        raise
    except Exception as error:
        raise _Refused(name, getattr(error, "strerror", None) or str(error)) from None


def _libc(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _enter_namespaces() -> None:
    """The user stays who they are. Only this process has the rights to set the network up."""
    user, group = os.geteuid(), os.getegid()
    _libc("unshare", _NEW_USER | _NEW_NETWORK | _NEW_MOUNTS)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    _libc("mount", None, b"/", None, _MS_REC | _MS_PRIVATE, None)
    _libc("prctl", _PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _open_device(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN_NO_PI))
    return device


def _add_routes(plan: dict[str, Any]) -> None:
    from pyroute2 import IPRoute, NetlinkError

    with contextlib.suppress(OSError):
        Path(f"/proc/sys/net/ipv6/conf/{plan['device']}/disable_ipv6").write_text("1")
    for key, value in plan["sysctls"].items():
        Path("/proc/sys/net/ipv4", key).write_text(value)
    with IPRoute() as kernel:
        (loopback,), (device,) = (kernel.link_lookup(ifname=n) for n in ("lo", plan["device"]))
        kernel.link("set", index=loopback, state="up")
        kernel.link("set", index=device, txqlen=_DEVICE_PACKETS, state="up")
        with contextlib.suppress(NetlinkError):  # The host's default may be one that paces.
            kernel.tc("replace", "pfifo", device, 0x10000, limit=_DEVICE_PACKETS)
        kernel.addr("add", index=device, address=plan["own"], prefixlen=32)
        kernel.route("add", dst=plan["near"], oif=loopback, type="local", table=255, scope="host")
        for target, source, window in plan["routes"]:
            # A route may name a congestion control that the host keeps from a user's sockets.
            metrics = {"cc_algo": plan["congestion"], "initcwnd": window}
            with _step("congestion"):
                kernel.route(
                    "add", dst=target, oif=device, prefsrc=source, scope="link", metrics=metrics
                )


def _cover_files(texts: dict[str, str]) -> None:
    """Only this namespace sees the change. The host's name cache would answer from outside."""
    for path, text in texts.items():
        if Path(path).exists():
            with tempfile.NamedTemporaryFile("w") as file:
                file.write(text)
                file.flush()
                _libc("mount", file.name.encode(), path.encode(), None, _MS_BIND, None)
    if Path("/var/run/nscd").is_dir():
        _libc("mount", b"none", b"/var/run/nscd", b"tmpfs", 0, None)


def _children() -> list[int]:
    found, own = [], str(os.getpid())
    for path in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, IndexError):
            if (path / "stat").read_bytes().rpartition(b")")[2].split()[1].decode() == own:
                found.append(int(path.name))
    return found


def _end_descendants() -> None:
    """The orphans of each round become our children for the next."""
    while children := _children():
        for child in children:
            os.kill(child, signal.SIGKILL)
        for child in children:
            os.waitpid(child, 0)


def _start(order: dict[str, Any]) -> subprocess.Popen[bytes]:
    # A service has a session of its own, which keeps Ctrl-C for the controller.
    quiet = subprocess.DEVNULL if order["is_service"] else None
    return subprocess.Popen(
        order["words"],
        env=order["environment"],
        stdin=quiet,
        stdout=quiet,
        start_new_session=order["is_service"],
        pass_fds=order["descriptors"],
    )


def _serve(channel: socket.socket) -> None:
    woken, wake = socket.socketpair()
    wake.setblocking(False)
    signal.set_wakeup_fd(wake.fileno())
    started = []  # Kept, or the collector would reap them first.
    while True:
        if woken in (ready := select.select([channel, woken], [], [])[0]):
            woken.recv(1024)
            with contextlib.suppress(ChildProcessError):
                while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                    _send(channel, pid=ended[0], code=os.waitstatus_to_exitcode(ended[1]))
        if channel in ready:
            if not (message := channel.recv(_MESSAGE_BYTES)):
                return
            try:
                started.append(_start(json.loads(message)))
            except OSError as error:
                _send(channel, errno=error.errno)
            else:
                _send(channel, started=started[-1].pid)


def _send(channel: socket.socket, descriptors: tuple[int, ...] = (), **message: object) -> None:
    socket.send_fds(channel, [json.dumps(message).encode()], descriptors)


def main(channel: socket.socket, plan: dict[str, Any]) -> None:
    # Handled and not ignored, so that a command starts with the usual dispositions.
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP, signal.SIGCHLD):
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGCHLD:
            signal.signal(number, lambda *_: None)
    try:
        with _step("namespace"):
            _enter_namespaces()
        with _step("device"):
            device = _open_device(plan["device"])
        with _step("network"):
            _add_routes(plan)
            _cover_files(plan["files"])
            listener = socket.create_server(("127.0.0.1", 0), backlog=256)
    except _Refused as refusal:
        _send(channel, refused=refusal.args)
        return
    try:
        _send(channel, (device, listener.fileno()), device=device)
        listener.close()
        _serve(channel)
    finally:
        signal.set_wakeup_fd(-1)
        _end_descendants()


if __name__ == "__main__":
    with contextlib.suppress(ConnectionError):
        main(socket.socket(fileno=int(sys.argv[1])), json.loads(sys.argv[2]))
    os._exit(0)
