"""One TCP connection. asyncua's has no flow control, buffers a frame of any length, and stays open after an error."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.server import Server
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary, uatcp_to_binary

from gateway.outputs.listener import Gate, Guest
from gateway.outputs.opcua import limits
from gateway.outputs.opcua.mended.processor import Processor
from gateway.outputs.opcua.nodes import status

_READ_BYTES = 8192
_FRAME_TYPES = (b"HEL", b"OPN", b"MSG", b"CLO")


class Connection(OPCUAProtocol, asyncio.BufferedProtocol):
    """It reads a little at a time, and only when it has answered all before, so a flood starves no other client."""

    def __init__(
        self,
        server: Server,
        connections: list[Any],
        closing: list[asyncio.Task[Any]],
        gate: Gate,
        processor: Callable[[Guest], Processor],
    ) -> None:
        super().__init__(server.iserver, server._policies, connections, closing, server.limits)
        self._gate = gate
        self._new_processor = processor
        self._incoming = bytearray(_READ_BYTES)
        self._writable = asyncio.Event()
        self._writable.set()
        self._needed_at = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._guest = self._gate.admit(transport)
        if not transport.is_closing():
            super().connection_made(transport)
            self.processor = self._new_processor(self._guest)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]

    def connection_lost(self, ex: BaseException | None) -> None:
        self._gate.dismiss(self._guest)
        super().connection_lost(ex)

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._incoming

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._incoming[:nbytes]))
        head = self._buffer[:8]
        if len(head) == 8 and head[:3] not in _FRAME_TYPES:
            self._refuse(StatusCodes.BadTcpMessageTypeInvalid)
        elif len(head) == 8 and int.from_bytes(head[4:], "little") > limits.CHUNK_BYTES:
            self._refuse(StatusCodes.BadTcpMessageTooLarge)
        elif not self.messages.empty():
            self._guest.transport.pause_reading()

    async def _process_one_msg(self, header: Any, buf: Buffer) -> bool:
        await self._writable.wait()
        try:
            if header.MessageType == ua.MessageType.Hello:
                hello = struct_from_binary(ua.Hello, buf.copy())
                if min(hello.ReceiveBufferSize, hello.SendBufferSize) < limits.SMALLEST_CHUNK_BYTES:
                    return self._refuse(StatusCodes.BadTcpNotEnoughResources)
            elif header.MessageType not in _FRAME_TYPES:
                return self._refuse(StatusCodes.BadTcpMessageTypeInvalid)
            stays = await super()._process_one_msg(header, buf)
        except Exception as error:  # Whatever one client brings about ends only its own connection.
            return self._refuse(getattr(error, "code", StatusCodes.BadSecurityChecksFailed))
        self.review()
        if self.messages.empty():
            self._guest.transport.resume_reading()
        await asyncio.sleep(0)
        return stays

    def _refuse(self, code: int) -> bool:
        if not self._guest.transport.is_closing():
            error = ua.ErrorMessage(status(code))
            self._guest.transport.write(uatcp_to_binary(ua.MessageType.Error, error))  # type: ignore[arg-type]
        self._gate.dismiss(self._guest)
        return False

    def review(self) -> None:
        """Tell the gate whether this is a real client, and close it if it has long had no session."""
        now = time.monotonic()
        if isinstance(self.processor, Processor) and self.processor.has_active_session:
            self._needed_at = self._guest.served = now
        else:
            self._guest.served = None
            if now > self._needed_at + limits.LOGIN_S:
                self._gate.dismiss(self._guest)
