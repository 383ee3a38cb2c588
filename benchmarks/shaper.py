"""`orbitcdn link` against real Linux TCP, and under load."""

import asyncio
import contextlib
import csv
import multiprocessing
import os
import socket
import time
from pathlib import Path
from statistics import median

from benchmarks.commands import link, percent_off
from benchmarks.harness import show, table
from emulator.eventloop import run_with_sockets

_HEADER_BYTES = 150  # As in the Linux measurements.
_CONNECTIONS, _BYTES_EACH = 500, 5_000_000
_ZEROS = bytes(2**18)


def serve(listener: socket.socket) -> None:
    """Answers a line that holds a number with that many bytes."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, ValueError):
            size = int(await reader.readline())
            for sent in range(0, size, len(_ZEROS)):
                writer.write(memoryview(_ZEROS)[: size - sent])
                await writer.drain()
        writer.close()

    async def main() -> None:
        await (await asyncio.start_server(answer, sock=listener, backlog=1024)).serve_forever()

    run_with_sockets(main())


async def download(port: int, size: int) -> tuple[float, float] | None:
    """When it began and ended; None if it failed."""
    began_s, left = time.perf_counter(), size
    with contextlib.suppress(OSError):
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**20)
        writer.write(b"%d\n" % size)
        while left and (data := await reader.read(2**20)):
            left -= len(data)
        writer.close()
    return None if left else (began_s, time.perf_counter())


def against_linux(server_port: int) -> None:
    path = Path(os.environ.get("ORBITCDN_REFERENCE_DATA", ""), "linux-tcp.csv")
    if not path.is_file():
        print("Not compared with Linux: ORBITCDN_REFERENCE_DATA holds no linux-tcp.csv.")
        return
    rows, off = list(csv.DictReader(path.read_text().splitlines())), []
    for row in rows:
        with link(server_port, f"{row['rtt_ms']}ms", f"{row['rate_mbps']}Mbps") as port:
            size = int(row["body_bytes"]) + _HEADER_BYTES
            spans = [run_with_sockets(download(port, size)) or (0, 0) for _ in range(3)]
        ms = 1e3 * median(ended_s - began_s for began_s, ended_s in spans)
        off.append(percent_off(ms, float(row["download_ms"])))
    table("Through `orbitcdn link`", "Worst error")
    show(f"{len(rows)} loss-free cases, against Linux †", max(off, key=abs), "%", within=10)


def under_load(server_port: int) -> None:
    async def all_at_once(port: int) -> list[tuple[float, float] | None]:
        return await asyncio.gather(*(download(port, _BYTES_EACH) for _ in range(_CONNECTIONS)))

    # 1.1 Gbit/s of packets is 1,062 Mbit/s of payload.
    with link(server_port, "40ms", "1.1Gbps") as port:
        spans = [span for span in run_with_sockets(all_at_once(port)) if span]
    began_s, ended_s = zip(*spans, strict=True)
    together = sum(began < min(ended_s) for began in began_s)
    mbps = 8e-6 * _BYTES_EACH * len(spans) / (max(ended_s) - min(began_s))
    table("Through `orbitcdn link`", "Payload")
    show("5 MB each, over 1.1 Gbit/s and 40 ms", mbps, "Mbit/s", at_least=1000)
    show("  connections at once", together, at_least=500)
    show("  failed", _CONNECTIONS - len(spans), at_most=0)


def main() -> None:
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        server = multiprocessing.get_context("spawn").Process(target=serve, args=(listener,))
        server.start()
        try:
            against_linux(listener.getsockname()[1])
            under_load(listener.getsockname()[1])
        finally:
            server.terminate()
