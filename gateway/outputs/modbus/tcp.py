"""Modbus TCP (Modbus Messaging on TCP/IP Implementation Guide V1.0b)."""

from __future__ import annotations

import asyncio
import socket
import struct
import time

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from gateway.outputs.listener import Gate
from gateway.outputs.modbus.registers import RegisterMap, exception

_HEADER = struct.Struct(">HHHB")
_LONGEST_FRAME = 260
_THIS_DEVICE = (0, 255)
_FRAME_TIMEOUT_S = 5.0
_UNREAD_BYTES = 16_384
_FRAMER = FramerSocket(DecodePDU(is_server=True))


class MasterConnection(asyncio.BufferedProtocol):
    """One master. It gets one small buffer of requests for each turn of the loop, so a flood starves no other."""

    def __init__(self, registers: RegisterMap, gate: Gate, idle_timeout_s: float) -> None:
        self._registers = registers
        self._gate = gate
        self._idle_timeout_s = idle_timeout_s
        self._buffer = memoryview(bytearray(_LONGEST_FRAME))
        self._filled = 0
        self._frame_began = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._guest = self._gate.admit(transport)
        self._guest.transport.set_write_buffer_limits(_UNREAD_BYTES)
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _UNREAD_BYTES)
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._gate.dismiss(self._guest)

    def pause_writing(self) -> None:
        self._guest.transport.pause_reading()

    def resume_writing(self) -> None:
        self._frame_began = time.monotonic()
        self._guest.transport.resume_reading()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer[self._filled :]

    def buffer_updated(self, nbytes: int) -> None:
        now = time.monotonic()
        if not self._filled:
            self._frame_began = now
        data = bytes(self._buffer[: self._filled + nbytes])
        responses = []
        while len(data) >= _HEADER.size:
            transaction, protocol, length, unit = _HEADER.unpack_from(data)
            end = _HEADER.size - 1 + length
            if protocol != 0 or not _HEADER.size < end <= _LONGEST_FRAME:
                # Not Modbus, or out of step: nothing marks where the next frame starts.
                self._gate.dismiss(self._guest)
                return
            if len(data) < end:
                break
            responses.append(_FRAMER.encode(self._answer(unit, data[_HEADER.size : end]), unit, transaction))
            data = data[end:]
        self._filled = len(data)
        self._buffer[: self._filled] = data
        if responses:
            self._guest.served = self._frame_began = now
            self._guest.transport.write(b"".join(responses))

    def _answer(self, unit: int, request: bytes) -> bytes:
        rows = self._registers.rows
        if unit in rows:
            return self._registers.answer(rows[unit], request)
        if unit in _THIS_DEVICE and len(rows) == 1:
            return self._registers.answer(next(iter(rows.values())), request)
        return exception(request[0], ExcCodes.GATEWAY_NO_RESPONSE)

    def _watch(self) -> None:
        deadline = (self._guest.served or self._guest.opened) + self._idle_timeout_s
        if self._filled and self._guest.transport.is_reading():
            deadline = min(deadline, self._frame_began + _FRAME_TIMEOUT_S)
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            self._gate.dismiss(self._guest)
        self._timer = asyncio.get_running_loop().call_later(min(left_s, _FRAME_TIMEOUT_S), self._watch)
