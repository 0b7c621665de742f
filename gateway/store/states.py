"""Each transformer's saved state, in two files: life consumed cannot be measured again."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.clock import Clock
from gateway.store.records import Record, RecordFile, newest, seal
from gateway.store.trouble import Trouble

STATE_FILES = ("state.db", "state-copy.db")

_COPY_EVERY_S = 300.0


class SavedStates:
    def __init__(self, folder: Path, trouble: Trouble, clock: Clock) -> None:
        self._main, self._copy = (RecordFile(folder / name, trouble) for name in STATE_FILES)
        self._clock = clock
        records = newest([*self._copy.read().items(), *self._main.read().items()])
        self.restored = {name: record.content for name, record in records.items()}
        self._serial = max((record.serial for record in records.values()), default=0)
        # Every record is written at each save, so that a file started anew also gets those of absent transformers.
        self._sealed = {name: seal(name, record) for name, record in records.items()}
        self._copied_at = -math.inf
        # What was salvaged from a damaged file must not wait in memory for a first save, which needs good inputs.
        self._main_is_behind = self._copy_is_behind = bool(records) and not (
            self._main.exists() and self._copy.exists()
        )

    def update(self, states: Mapping[str, dict[str, Any]]) -> None:
        self._serial += 1
        self._sealed |= {name: seal(name, Record(self._serial, state)) for name, state in states.items()}
        self._main_is_behind = self._copy_is_behind = True

    def write(self, last: bool) -> None:
        if self._main_is_behind:
            self._main_is_behind = not self._main.write(self._sealed)
        now = self._clock.monotonic()
        copy_is_due = last or self._main_is_behind or now - self._copied_at >= _COPY_EVERY_S
        if self._copy_is_behind and copy_is_due and self._copy.write(self._sealed):
            self._copy_is_behind = False
            self._copied_at = now
