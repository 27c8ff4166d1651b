"""The transport of a live run: a connection to NATS, for code that cannot wait.

Sending returns at once, and a handler is a plain function. The rules that it keeps:
- Delivery is at most once, and in order from one sender.
- What is sent while the server is away is dropped, as it would be stale by the time it arrived.
- A payload above the server's `max_payload` travels in parts.
- A backlog of messages never keeps the process from its timers, and so from its deadlines and Ctrl-C.
- No error of the NATS client is lost: `check` raises those that end a run, and `errors` counts the others.
"""

import asyncio
import secrets
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from messaging.nats_access import Access, ServerError, cause, connect

PART_HEADER = "Async-Opf-Part"  # its value: an id of the whole, the part's index, and the count of parts
HEADER_BYTES = 100  # headers count towards `max_payload`
MOST_WAITING_BYTES = 128 * 2**20  # on one subject; beyond that the client drops what arrives
LONGEST_TURN_S = 0.01  # that one subject's handler may work before all else has a turn
CLOSE_LIMIT_S = 2.0


class Transport:
    """One process's connection to the server. `open_transport` makes it."""

    _client: Client

    def __init__(self, access: Access) -> None:
        self.access = access
        self.rejected = 0  # payloads that a handler found malformed or foreign
        self.errors: Counter[str] = Counter()  # by their cause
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
        if not self._client.is_connected:
            return
        self._outbox.append((subject, payload))
        if not self._sender or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())

    async def listen(self, subject: str, handle: Callable[[bytes], None]) -> None:
        """`handle` rejects a payload by raising ValueError, as pydantic does. That is counted in `rejected`."""
        busy_s = 0.0

        async def receive(message: Msg) -> None:
            nonlocal busy_s
            started_at = time.monotonic()
            self._hand_over(message, handle)
            busy_s += time.monotonic() - started_at
            # The client works through a subject's whole backlog without ever yielding to the event loop.
            if busy_s > LONGEST_TURN_S:
                busy_s = 0.0
                await asyncio.sleep(0)

        await self._client.subscribe(subject, cb=receive, pending_bytes_limit=MOST_WAITING_BYTES)

    def check(self) -> None:
        """Raise what no reconnection can mend."""
        if self._failure:
            raise self._failure
        if self._client.is_closed:
            why = cause(self._client.last_error or nats.errors.ConnectionClosedError())
            raise ServerError(f"the NATS server at {self.access} closed the connection: {why}")

    async def _open(self) -> None:
        self._client = await connect(self.access, self._on_error)
        self.errors.clear()  # of a cluster's servers, one that answers is enough

    async def _close(self) -> None:
        with suppress(nats.errors.Error, OSError):  # a server that is away must not hold up the end
            async with asyncio.timeout(CLOSE_LIMIT_S):
                if self._sender:
                    await self._sender
                await self._client.close()

    async def _on_error(self, error: Exception) -> None:
        if "permissions violation" in str(error).lower():
            self._failure = ServerError(f"the NATS server at {self.access} must allow async-opf.>: {cause(error)}")
        elif isinstance(error, nats.errors.SlowConsumerError):
            self.errors["a message was dropped, as its recipient had fallen too far behind (slow consumer)"] += 1
        elif isinstance(error, ConnectionError | nats.errors.UnexpectedEOF):
            self.errors["the server was out of reach"] += 1
        else:
            self.errors[cause(error)] += 1

    async def _send_all(self) -> None:
        while self._outbox:
            subject, payload = self._outbox.popleft()
            try:
                await self._publish(subject, payload)
            except nats.errors.Error as error:
                await self._on_error(error)
            except Exception as error:  # nobody waits for this task, so nobody would hear of it
                self._failure = error

    async def _publish(self, subject: str, payload: bytes) -> None:
        size = max(self._client.max_payload - HEADER_BYTES, 1)
        if len(payload) <= size:
            await self._client.publish(subject, payload)
            return
        whole = secrets.token_hex(8)
        starts = range(0, len(payload), size)
        for index, start in enumerate(starts):
            headers = {PART_HEADER: f"{whole} {index} {len(starts)}"}
            await self._client.publish(subject, payload[start : start + size], headers=headers)

    def _hand_over(self, message: Msg, handle: Callable[[bytes], None]) -> None:
        try:
            payload = self._assemble(message)
            if payload is not None:
                handle(payload)
        except ValueError:
            self.rejected += 1
        except Exception as error:  # a fault of the program, which must end the run
            self._failure = error

    def _assemble(self, message: Msg) -> bytes | None:
        """The whole payload, once this message completes it."""
        if not message.headers or PART_HEADER not in message.headers:
            return message.data
        whole, index, count = message.headers[PART_HEADER].split()
        parts = self._parts.pop(whole, [])
        if int(index) != len(parts):  # a part was lost, and with it the whole
            return None
        parts.append(message.data)
        if len(parts) == int(count):
            return b"".join(parts)
        self._parts[whole] = parts
        return None


@asynccontextmanager
async def open_transport(access: Access) -> AsyncIterator[Transport]:
    """Connect, and at the end send what is still waiting."""
    transport = Transport(access)
    await transport._open()
    try:
        yield transport
    finally:
        await transport._close()
