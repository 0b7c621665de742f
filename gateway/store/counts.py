"""Sequence numbers that are never used twice, whatever happens to the backlog that they are saved with.

The backlog saves the exact counts with every message, but waits for the disk only now and then. So a second file
holds a ceiling, which is on the disk before any number up to it is used. When the exact counts cannot be trusted,
counting goes on from the ceiling. When the ceiling cannot be read or written, it goes on from the time in
milliseconds, which no count reaches by counting.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path

from gateway.store.records import Record, RecordFile, seal
from gateway.store.trouble import Trouble

COUNTS_FILE = "mqtt-counts.db"
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

_HEADROOM = 1000
_RETRY_REAL_S = 5.0
_OTHERS = ""
"""The stream whose count every new stream starts from."""
_ANY_BOOT = "any"
_NO_BOOT = "none"


def _this_boot() -> str:
    """What a killed process wrote is safe for as long as the same kernel runs."""
    try:
        return BOOT_ID.read_text().strip()
    except OSError:
        return _NO_BOOT


class Counts:
    def __init__(self, folder: Path, trouble: Trouble, saved: Mapping[str, int] | None) -> None:
        """`saved` is what the backlog holds: empty if it is lost, and None if there never was one."""
        self._file = RecordFile(folder / COUNTS_FILE, trouble)
        self._boot = _this_boot()
        self.last = {_OTHERS: 0, **(saved or {})}
        self._highest = max(self.last.values())
        self._ceiling = self._serial = 0
        self._exact_in: str | None = None
        self._retry_at: float | None = None
        is_first_start = saved is None and not self._file.exists()
        record = self._file.read().get("counts")
        if record is None or self._highest > record.content["ceiling"]:
            if not is_first_start:
                self._skip_to_the_time()
        elif (
            not saved
            or self._highest < record.content["reached"]
            or record.content["exact_in"] not in {self._boot, _ANY_BOOT} - {_NO_BOOT}
        ):
            self._skip_to(record.content["ceiling"])
        self._serial = record.serial if record else 0

    def reserve(self, numbers: int, exact: bool) -> None:
        """Call it before taking up to so many numbers of any one stream. `exact`: the backlog has saved all so far."""
        exact_in = self._boot if exact else _NO_BOOT
        if self._highest + numbers > self._ceiling or exact_in != self._exact_in or self._retry_at is not None:
            self._write(exact_in, numbers)

    def next(self, stream: str) -> int:
        number = self.last[stream] = self.last.get(stream, self.last[_OTHERS]) + 1
        self._highest = max(self._highest, number)
        return number

    def close(self) -> None:
        """Call it only with the present counts safely on the disk."""
        self._retry_at = self._retry_at and 0.0
        self._write(_ANY_BOOT)

    def _write(self, exact_in: str, numbers: int = 0) -> None:
        self._exact_in = exact_in
        if self._retry_at is not None and time.monotonic() < self._retry_at:
            return
        self._serial += 1
        content = {"reached": self._highest, "ceiling": self._highest + numbers + _HEADROOM, "exact_in": exact_in}
        if self._file.write({"counts": seal("counts", Record(self._serial, content))}):
            self._ceiling, self._retry_at = self._highest + numbers + _HEADROOM, None
            return
        if self._retry_at is None:
            self._skip_to_the_time()
        self._retry_at = time.monotonic() + _RETRY_REAL_S

    def _skip_to_the_time(self) -> None:
        self._skip_to(max(time.time_ns() // 1_000_000, self._highest + _HEADROOM))

    def _skip_to(self, number: int) -> None:
        self.last = {_OTHERS: number}
        self._highest = number
