"""Echoes 100 kB over QUIC across the link, and prints the handshake's seconds and the bytes."""

import asyncio
import os
import ssl
import time

from aioquic.asyncio import connect, serve
from aioquic.quic.configuration import QuicConfiguration


async def main():
    tasks = []

    async def echo(reader, writer):
        writer.write(await reader.read())
        writer.write_eof()

    server = QuicConfiguration(is_client=False)
    server.load_cert_chain("cert.pem", "key.pem")
    await serve(
        "0.0.0.0",
        4433,
        configuration=server,
        stream_handler=lambda *streams: tasks.append(asyncio.create_task(echo(*streams))),
    )
    client, began_s = QuicConfiguration(verify_mode=ssl.CERT_NONE), time.monotonic()
    async with connect(os.environ["ORBITCDN_FAR"], 4433, configuration=client) as connection:
        print(time.monotonic() - began_s)
        reader, writer = await connection.create_stream()
        writer.write(bytes(100_000))
        writer.write_eof()
        print(len(await reader.read()))


if __name__ == "__main__":
    asyncio.run(main())
