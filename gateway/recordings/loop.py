"""The part of a recording that a DAQ plays over and over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.errors import BadInput, Problem
from gateway.recordings.comtrade import SUFFIXES, read_comtrade
from gateway.recordings.selection import choose_currents, find_channel, names_of, nominal_frequency, waveforms
from gateway.signal.analyser import analyse

_FASTEST_HZ = 200_000


@dataclass(frozen=True, eq=False)
class Loop:
    samples: NDArray[np.float64]
    """As recorded: a row for each current, then one for each other signal."""
    rate_hz: float
    nominal_hz: float
    units: tuple[str, ...]
    """Of each current."""
    to_primary: tuple[float | None, ...]
    description: str
    warnings: tuple[str, ...]


def load_loop(
    path: Path,
    currents: Sequence[str],
    signals: Sequence[str],
    nominal_hz: float | None,
    start_s: float | None,
    cycles: int | None,
) -> Loop:
    """Whole cycles of the real frequency, so that the wave does not jump where the end meets the start."""
    if path.suffix.lower() not in SUFFIXES:
        raise BadInput(Problem("only COMTRADE can be played", "Name a .cfg or a .cff file.", path))
    recording = read_comtrade(path)
    phases = choose_currents(recording, currents, "currents.channels")
    nominal_hz = nominal_frequency(recording, nominal_hz)
    values = np.array([each.values() for each in (*phases, *(find_channel(recording, name) for name in signals))])
    stretches = waveforms(recording, values, nominal_hz, start_s)
    stretch = stretches[0] if start_s is not None else max(stretches, key=lambda each: each.end_s - each.start_s)
    if stretch.rate_hz > _FASTEST_HZ:
        raise BadInput(Problem(f"it has over {_FASTEST_HZ:,} samples a second", "Export it at a lower rate.", path))
    samples = values[:, stretch.rows]
    windows = analyse(samples[: len(phases)], stretch.rate_hz, nominal_hz, cycles)
    if not windows:
        raise BadInput(Problem("it holds no whole cycle to play", "Use a longer recording.", path))
    if cycles and (held := sum(window.cycles for window in windows)) < cycles:
        cause = f"it holds {held} cycles without a gap from {stretch.start_s:.3f} s, not {cycles}"
        raise BadInput(Problem(cause, "Lower cycles, or change start_s.", path))
    seconds = sum(window.seconds for window in windows)
    return Loop(
        samples[:, : round(seconds * stretch.rate_hz)].copy(),
        stretch.rate_hz,
        nominal_hz,
        tuple(channel.unit for channel in phases),
        tuple(channel.to_primary for channel in phases),
        f"{names_of(phases)} of {path.name}, from {stretch.start_s:.3f} to {stretch.start_s + seconds:.3f} s",
        recording.warnings,
    )
