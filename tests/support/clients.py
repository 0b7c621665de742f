"""Clients that misbehave, for any TCP listener of the test's own."""

import select
from contextlib import suppress


def is_closed(connection):
    """Reads until the server closes. Raises TimeoutError if it never does."""
    with suppress(ConnectionResetError):
        while connection.recv(65536):
            pass
    return True


def flood_without_reading(connection, request, most_bytes=40_000_000):
    """Sends `request()` again and again until the server takes no more, as it must once its answers are not read."""
    sent, pending = 0, b""
    while select.select([], [connection], [], 0.5)[1]:
        assert sent < most_bytes, "the server takes requests whose answers it cannot send"
        pending = pending or request()
        count = connection.send(pending)
        sent, pending = sent + count, pending[count:]
