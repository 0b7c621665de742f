"""Publishes each transformer's contacts as GOOSE (IEC 61850-8-1, clause 18)."""

from __future__ import annotations

import asyncio
import errno
import socket
from collections.abc import Callable

import numpy as np

from gateway.outputs.iec61850 import wire
from gateway.outputs.iec61850.model import GOOSE_BLOCK, GOOSE_MIN_TIME_MS, Device, GooseBlock
from gateway.outputs.iec61850.signals import FIRST_CONTACT, FIRST_STATUS, Signals

_LARGEST_NUMBER = 2**32 - 1
_FAREWELL_S = 8 * GOOSE_MIN_TIME_MS / 1000
"""Long enough for the last state to be repeated three times."""


def following(number: int) -> int:
    """Of stNum and sqNum. Both go round to 1: a sqNum of 0 would announce a change."""
    return number % _LARGEST_NUMBER + 1


class Port:
    """A raw socket that never blocks, and opens again when its interface comes back."""

    def __init__(self, interface: str, on_change: Callable[[], None]) -> None:
        self._interface = interface
        self._on_change = on_change
        self._socket: socket.socket | None = None
        self._address = b""
        self.trouble = ""

    def send(self, frame_from: Callable[[bytes], bytes]) -> None:
        """`frame_from` is given the interface's own address."""
        try:
            if self._socket is None:
                self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
                self._socket.bind((self._interface, 0))
                self._address = self._socket.getsockname()[4]
            if len(self._address) != 6:
                raise OSError(errno.EPROTOTYPE, "it is not Ethernet")
            self._socket.send(frame_from(self._address))
        except OSError as error:
            # Closing a packet socket waits in the kernel, and a full queue or a link that is down needs no new one.
            if error.errno not in (errno.EAGAIN, errno.ENOBUFS, errno.ENETDOWN):
                self.close()
            self._now(self._explain(error))
        else:
            self._now("")

    def _explain(self, error: OSError) -> str:
        if isinstance(error, PermissionError):
            return (
                "GOOSE needs the capability CAP_NET_RAW. "
                "Give it with AmbientCapabilities=CAP_NET_RAW in systemd, or --cap-add NET_RAW in Docker."
            )
        why = (error.strerror or str(error)).lower()
        return f"GOOSE cannot be sent on {self._interface}: {why}. Check the interface with `ip link`."

    def _now(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._on_change()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


class Stream:
    """One control block: a new state goes out at once, and is repeated at doubling intervals up to the longest."""

    def __init__(self, device: Device, block: GooseBlock, port: Port) -> None:
        self._port = port
        self._members = block.data_set.members
        self._longest_s = block.network.max_time_ms / 1000
        self._header = wire.GooseHeader(
            block=f"{device.name}/LLN0$GO${GOOSE_BLOCK}",
            data_set=device.reference_to(block.data_set),
            identifier=device.name,
            revision=block.data_set.revision,
            # The same in the first, fast repetitions: a few milliseconds of delay must not void a trip.
            time_allowed_to_live_ms=3 * block.network.max_time_ms,
            appid=block.appid,
            destination=block.destination,
            vlan_id=block.network.vlan_id,
            vlan_priority=block.network.vlan_priority,
        )
        self._state = 0
        self._timer: asyncio.TimerHandle | None = None

    def publish(self, signals: Signals, row: int) -> None:
        self.stop()
        values, quality = signals.values[row].tolist(), signals.quality[row].tolist()
        encoded = [
            wire.encode("Quality", quality[m.signal])
            if m.attribute == "q"
            else wire.encode("BOOLEAN", values[m.signal])
            for m in self._members
        ]
        self._state = following(self._state)
        self._send(wire.Stamp(signals.time, signals.synchronised), encoded, 0, GOOSE_MIN_TIME_MS / 1000)

    def _send(self, changed: wire.Stamp, values: list[bytes], sequence: int, wait_s: float) -> None:
        self._port.send(lambda source: self._header.frame(source, changed, self._state, sequence, values))
        later = (changed, values, following(sequence), min(2 * wait_s, self._longest_s))
        self._timer = asyncio.get_running_loop().call_later(wait_s, self._send, *later)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()


class Publisher:
    """Silent until it is first given signals."""

    def __init__(self, devices: list[Device], port: Port) -> None:
        self._port = port
        self._streams = {row: Stream(d, d.goose, port) for row, d in enumerate(devices) if d.goose}
        self._last: Signals | None = None

    def offer(self, signals: Signals) -> None:
        rows = list(self._streams)
        if last := self._last:
            contacts = np.s_[:, FIRST_CONTACT:FIRST_STATUS]
            differ = (signals.values[contacts] != last.values[contacts]) | (
                signals.quality[contacts] != last.quality[contacts]
            )
            rows = np.flatnonzero(differ.any(axis=1)).tolist()
        self._last = signals
        for row in rows:
            if row in self._streams:
                self._streams[row].publish(signals, row)

    async def close(self, final: Signals) -> None:
        try:
            if self._last:
                self.offer(final)
                await asyncio.sleep(_FAREWELL_S)
        finally:
            for stream in self._streams.values():
                stream.stop()
            self._port.close()
