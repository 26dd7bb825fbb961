"""One sender's socket: a reply for each message, in order, with a bounded number in hand."""

import asyncio
import contextlib
from collections import deque

import msgspec
from starlette.websockets import WebSocket, WebSocketDisconnect

from flawmap_service.ingest.batch import BadMessage
from flawmap_service.ingest.replies import Reply, error_reply
from flawmap_service.ingest.writer import Sender, Writer

_WINDOW_BYTES = 1 << 20  # past this the socket is not read, which slows its sender
_MESSAGE_OVERHEAD = 4096  # so that small messages fill the window too
_REJECTION_BYTES = 256  # of the reply that waits
_POLICY_VIOLATION, _TRY_AGAIN_LATER = 1008, 1013

_encode = msgspec.json.Encoder().encode


class Session:
    def __init__(self, socket: WebSocket, sender: Sender, writer: Writer) -> None:
        self._socket, self._sender, self._writer = socket, sender, writer
        self._loop = asyncio.get_running_loop()
        # Per message, its cost and the reply to the next. A reply's future thus exists before its
        # message does, and answering takes one wake-up where a queue would take two.
        self._unanswered: deque[tuple[int, asyncio.Future[Reply]]] = deque()
        self._held = 0
        self._has_room = asyncio.Event()

    async def run(self) -> None:
        first = self._loop.create_future()
        halves = asyncio.create_task(self._listen(first)), asyncio.create_task(self._answer(first))
        try:
            done, _ = await asyncio.wait(halves, return_when=asyncio.FIRST_COMPLETED)
            with contextlib.suppress(WebSocketDisconnect):
                done.pop().result()
        finally:
            for half in halves:
                half.cancel()

    async def _listen(self, reply: asyncio.Future[Reply]) -> None:
        while (frame := await self._socket.receive())["type"] == "websocket.receive":
            message = frame["text"] if frame.get("bytes") is None else frame["bytes"]
            cost = len(message) + _MESSAGE_OVERHEAD
            try:
                batch = await self._writer.read(self._sender, message)
                self._writer.submit(self._sender, batch, reply)
                for part in batch.parts:
                    cost += _REJECTION_BYTES * len(part.rejected)
            except BadMessage as error:
                reply.set_result({"error": str(error)})
            reply = self._loop.create_future()
            self._unanswered.append((cost, reply))
            self._held += cost
            while self._held > _WINDOW_BYTES:
                self._has_room.clear()
                await self._has_room.wait()

    async def _answer(self, pending: asyncio.Future[Reply]) -> None:
        while True:
            reply = await pending
            cost, pending = self._unanswered.popleft()
            await self._socket.send_text(_encode(reply).decode())
            if self._sender.failure and reply == error_reply(self._sender.failure):
                await self._socket.close(
                    _TRY_AGAIN_LATER if reply["retryable"] else _POLICY_VIOLATION
                )
                return
            self._held -= cost
            self._has_room.set()
