"""The request to stop."""

import contextlib
import select
import socket


class Stop:
    """A flag that a signal handler can raise, which a lock would make unsafe, and that ends a wait at once."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)

    def set(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._writer.send(b"!")

    def wait(self, seconds: float) -> bool:
        return bool(select.select([self._reader], [], [], max(seconds, 0.0))[0])
