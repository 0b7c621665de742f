"""One connection: past the gate first, then TLS, then HTTP."""

from __future__ import annotations

import asyncio
import ssl
import time
from collections.abc import Callable

from gateway.outputs.listener import Gate

_PATIENCE_S = 10.0
"""For the handshake, and again for the first request."""


class BrowserConnection(asyncio.Protocol):
    """TLS starts only behind the gate, so that stalled handshakes count towards the connection limit."""

    def __init__(self, gate: Gate, http: Callable[[], asyncio.Protocol], tls: ssl.SSLContext | None) -> None:
        self._gate, self._new_http, self._tls = gate, http, tls
        self._http: asyncio.Protocol | None = None
        self._early = b""
        """What arrives with the end of the handshake, before the HTTP side exists."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._guest = self._gate.admit(transport)
        self._timer = asyncio.get_running_loop().call_later(2 * _PATIENCE_S, self._gate.dismiss, self._guest)
        if transport.is_closing():
            return
        if self._tls is None:
            self._begin(transport)
        else:
            self._guest.transport.pause_reading()
            self._handshake = asyncio.create_task(self._secure(self._tls))

    async def _secure(self, tls: ssl.SSLContext) -> None:
        start_tls = asyncio.get_running_loop().start_tls
        try:
            secured = await start_tls(
                self._guest.transport, self, tls, server_side=True, ssl_handshake_timeout=_PATIENCE_S
            )
        except (OSError, RuntimeError):
            secured = None
        if secured is None or secured.is_closing():
            self._gate.dismiss(self._guest)
        else:
            self._begin(secured)

    def _begin(self, transport: asyncio.BaseTransport) -> None:
        self._http = self._new_http()
        self._http.connection_made(transport)
        if self._early:
            self._http.data_received(self._early)

    def served(self) -> None:
        """Called for each request that is let in. From the first on, aiohttp closes the connection when it idles."""
        self._guest.served = time.monotonic()
        self._timer.cancel()

    def data_received(self, data: bytes) -> None:
        if self._http:
            self._http.data_received(data)
        else:
            self._early += data

    def pause_writing(self) -> None:
        if self._http:
            self._http.pause_writing()

    def resume_writing(self) -> None:
        if self._http:
            self._http.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._gate.dismiss(self._guest)
        if self._http:
            self._http.connection_lost(exc)
