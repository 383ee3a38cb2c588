"""JSON messages between the controller and a worker."""

import asyncio
import json
from typing import Any

from pydantic_core import to_json

ROLES = ("dns", "origin", "shaper", "replica", "client")
CONTROLLER_VARIABLE = "ORBITCDN_CONTROLLER"  # host:port
SECRET_VARIABLE = "ORBITCDN_SECRET"
PACKETS_VARIABLE = "ORBITCDN_PACKETS"  # The descriptors of callers and device; the worker's number.
SECRET_FILE_VARIABLE = "ORBITCDN_SECRET_FILE"  # Under Compose, on a volume that all share.


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @property
    def local_host(self) -> str:
        return str(self._writer.get_extra_info("sockname")[0])

    def send(self, message: dict[str, Any]) -> None:
        if not self._writer.is_closing():
            data = to_json(message, fallback=lambda array: array.tolist())
            self._writer.write(len(data).to_bytes(4) + data)

    async def receive(self, max_bytes: int = 2**32) -> dict[str, Any] | None:
        """None once the other side has gone, or has sent something else than a message."""
        try:
            size = int.from_bytes(await self._reader.readexactly(4))
            message = (
                json.loads(await self._reader.readexactly(size)) if size <= max_bytes else None
            )
        except (OSError, EOFError, ValueError, RecursionError):
            return None
        return message if isinstance(message, dict) else None

    def close(self) -> None:
        self._writer.close()
