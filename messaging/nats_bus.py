"""A connection to NATS, for code that cannot wait: sending returns at once, and a handler is a plain function.

Delivery is at most once, and in order from one sender. What is sent while the server is away is dropped, as it would be
stale by the time it arrived. A payload above the server's `max_payload` travels in parts.
"""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from messaging.nats_access import Access, ServerError, cause, connect

PART_HEADER = "Async-Opf-Part"  # its value: an id of the whole, the part's index, and the count of parts
HEADER_BYTES = 100  # headers count towards `max_payload`
CLOSE_LIMIT_S = 2.0


class Bus:
    _client: Client

    def __init__(self, access: Access) -> None:
        self.access = access
        self.rejected = 0
        self._outbox: deque[tuple[str, bytes]] = deque()
        self._sender: asyncio.Task[None] | None = None
        self._parts: dict[str, list[bytes]] = {}
        self._failure: Exception | None = None

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    @property
    def reconnects(self) -> int:
        return self._client.stats["reconnects"]

    def send(self, subject: str, payload: bytes) -> None:
        if self._client.is_connected:
            self._outbox.append((subject, payload))
            if not self._sender or self._sender.done():
                self._sender = asyncio.create_task(self._send_all())

    async def listen(self, subject: str, handle: Callable[[bytes], None]) -> None:
        """`handle` rejects a payload by raising ValueError, as pydantic does. That is counted in `rejected`."""

        async def receive(message: Msg) -> None:
            try:
                if (payload := self._assemble(message)) is not None:
                    handle(payload)
            except ValueError:
                self.rejected += 1
            except Exception as error:  # the client would swallow it
                self._failure = error

        await self._client.subscribe(subject, cb=receive)

    def check(self) -> None:
        """Raise what no reconnection can mend."""
        if self._failure:
            raise self._failure
        if self._client.is_closed:
            why = cause(self._client.last_error or nats.errors.ConnectionClosedError())
            raise ServerError(f"the NATS server at {self.access} closed the connection: {why}")

    async def _on_error(self, error: Exception) -> None:
        if "permissions violation" in str(error).lower():
            self._failure = ServerError(f"the NATS server at {self.access} must allow async-opf.>: {cause(error)}")

    async def _send_all(self) -> None:
        while self._outbox:
            subject, payload = self._outbox.popleft()
            size = max(self._client.max_payload - HEADER_BYTES, 1)
            with suppress(nats.errors.Error):  # the connection has just gone
                if len(payload) <= size:
                    await self._client.publish(subject, payload)
                    continue
                whole, starts = secrets.token_hex(8), range(0, len(payload), size)
                for index, start in enumerate(starts):
                    headers = {PART_HEADER: f"{whole} {index} {len(starts)}"}
                    await self._client.publish(subject, payload[start : start + size], headers=headers)

    def _assemble(self, message: Msg) -> bytes | None:
        if not message.headers or PART_HEADER not in message.headers:
            return message.data
        whole, index, count = message.headers[PART_HEADER].split()
        parts = self._parts.pop(whole, [])
        if int(index) != len(parts):  # one was lost, and with it the whole
            return None
        parts.append(message.data)
        if len(parts) == int(count):
            return b"".join(parts)
        self._parts[whole] = parts
        return None


@asynccontextmanager
async def open_bus(access: Access) -> AsyncIterator[Bus]:
    bus = Bus(access)
    client = bus._client = await connect(access, bus._on_error)
    try:
        yield bus
    finally:
        with suppress(nats.errors.Error, OSError):  # a server that is away must not hold up the end
            async with asyncio.timeout(CLOSE_LIMIT_S):
                if bus._sender:
                    await bus._sender
                await client.close()
