"""Waveform recordings, whatever file they came from. Nothing that a file lacks is ever filled in."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.errors import BadInput, Problem

MAX_BYTES = 250_000_000

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3}
_UNIT = re.compile(r"([km]?)(?:(a|amps?|amp[eè]res?|а)|v|volts?)")


@dataclass(frozen=True, eq=False)
class Channel:
    number: int
    name: str
    unit: str
    """A or V, for any multiple of them; otherwise as the file has it, or empty."""
    counts: NDArray[np.number]
    """As stored. Only the channels that are asked for are ever converted."""
    gain: float = 1.0
    offset: float = 0.0
    missing: float | None = None
    """The count that marks a missing sample."""
    to_primary: float | None = None
    """The factor that makes primary values. None where the file does not say."""

    def values(self) -> NDArray[np.float64]:
        """As recorded, with NaN where a sample is missing or is no possible measurement."""
        with np.errstate(all="ignore"):
            values = self.counts.astype(np.float64) * self.gain + self.offset
        values[~(np.abs(values) < 1e12) | (self.counts == self.missing)] = np.nan
        return values


@dataclass(frozen=True)
class Stretch:
    """Rows that were sampled evenly, with no gap."""

    start_s: float
    rate_hz: float
    first: int
    size: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.size / self.rate_hz

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.size)

    def part(self, skip: int, size: int) -> Stretch:
        return Stretch(self.start_s + skip / self.rate_hz, self.rate_hz, self.first + skip, size)


@dataclass(frozen=True)
class Recording:
    path: Path
    kind: str
    nominal_hz: float | None
    channels: tuple[Channel, ...]
    stretches: tuple[Stretch, ...]
    warnings: tuple[str, ...] = ()


def base_unit(written: str) -> tuple[str, float]:
    """Amperes or volts, and the factor that converts to them; or else the unit as it is, and 1."""
    if match := _UNIT.fullmatch(written.strip().lower()):
        return "A" if match[2] else "V", _PREFIXES[match[1]]
    return written.strip(), 1.0


def check_size(path: Path, limit: int = MAX_BYTES) -> None:
    try:
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if not path.is_file():
        raise BadInput(Problem("this is not a file", "Name a recording.", path))
    if size > limit:
        raise BadInput(Problem(f"the file is over {limit // 1_000_000} MB", "Export a shorter recording.", path))


def unreadable(path: Path, error: Exception) -> BadInput:
    return BadInput(Problem(f"cannot be read ({getattr(error, 'strerror', error)})", "Check the path.", path))
