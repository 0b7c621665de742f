"""One model over a series, restarted after each long gap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gateway.errors import BadInput, Problem
from gateway.studies.progress import Advance
from gateway.studies.series.gaps import Values
from gateway.studies.series.reader import Series, rows_of
from gateway.thermal.fleet import Fleet
from gateway.thermal.history import run_history
from gateway.thermal.transformer import Transformer

Start = Literal["steady", "cold", "measured"]

_ROWS_AT_ONCE = 65_536
_STILL_THE_START = 0.25
"""In oil time constants: a reading this soon stands in for an empty first cell."""


@dataclass(frozen=True)
class Run:
    """NaN in long gaps, and where the model has no such temperature.

    The arrays by phase are (phases, rows), with one phase where the three are alike.
    """

    transformer: Transformer
    start: Start
    hot_spot_phases: Values
    top_oil_phases: Values
    faa_phases: Values
    top_oil: Values
    bottom_oil: Values
    steps_s: Values
    """The interval that ends at each row; 0 where the model starts or does not run."""

    @property
    def hot_spot(self) -> Values:
        return highest(self.hot_spot_phases)

    @property
    def life_consumed(self) -> Values:
        """Hours up to each row, of the most aged phase."""
        return highest(np.nancumsum(self.faa_phases * (self.steps_s / 3600), axis=1))

    def modelled(self, name: str) -> Values:
        """The temperature that a measured column of this name is compared with."""
        return self.hot_spot if name == "hot_spot" else self.top_oil if name == "top_oil" else self.bottom_oil


def highest(phases: Values) -> Values:
    return np.asarray(phases[0] if len(phases) == 1 else phases.max(axis=0))


def distinct_phases(values: Values) -> Values:
    """(phases, rows) from a drive's (rows, 3)."""
    return values.T[:1] if values.strides[1] == 0 else values.T


def modelled_names(transformer: Transformer) -> list[str]:
    has = {"top_oil": transformer.has_top_oil, "bottom_oil": transformer.has_bottom_oil, "hot_spot": True}
    return [name for name, modelled in has.items() if modelled]


def choose_start(transformer: Transformer, series: Series, asked: Start | None) -> Start:
    oils = modelled_names(transformer)[:-1]
    measured = any(name in series.measured for name in oils)
    if asked == "measured" and not measured:
        cause = f"--start measured needs a column {' or '.join(oils)} for {transformer.model}"
        raise BadInput(Problem(cause, "Name it with --column, or start steady.", series.path))
    return asked or ("measured" if measured else "steady")


def run_series(
    transformer: Transformer, series: Series, start: Start | None = None, advance: Advance | None = None
) -> Run:
    start, count, drive = choose_start(transformer, series, start), len(series), series.drive
    phases = max(len(distinct_phases(values)) for values in (drive.load, drive.fhl, drive.fhl_str))
    hot_spot, oil_phases, faa = (np.full((phases, count), np.nan) for _ in range(3))
    top_oil, bottom_oil, steps_s = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)
    fleet = Fleet([transformer])
    for number, stretch in enumerate(series.stretches):
        how = choose_start(transformer, series, None) if number and start == "cold" else start
        state = _start_state(fleet, transformer, series, stretch, how)
        steps_s[stretch.start + 1 : stretch.stop] = np.diff(series.seconds[stretch])
        for first in range(stretch.start, max(stretch.stop - 1, stretch.start + 1), _ROWS_AT_ONCE):
            rows = slice(first, min(first + _ROWS_AT_ONCE + 1, stretch.stop))
            history = run_history(transformer, series.seconds[rows], rows_of(drive, rows), state)
            state = history.end_state
            hot_spot[:, rows] = history.hot_spot.T[:phases]
            oil_phases[:, rows] = history.top_oil_phase.T[:phases]
            faa[:, rows] = history.faa.T[:phases]
            top_oil[rows], bottom_oil[rows] = history.top_oil, history.bottom_oil
            if advance:
                advance(rows.stop - rows.start)
    return Run(transformer, start, hot_spot, oil_phases, faa, top_oil, bottom_oil, steps_s)


def without_harmonics(series: Series) -> Series | None:
    """What an RMS instrument sees; None if that is the series itself."""
    drive = series.drive
    if not any((distinct_phases(factor) > 1).any() for factor in (drive.fhl, drive.fhl_str)):
        return None
    ones = np.broadcast_to(1.0, drive.fhl.shape)
    return replace(series, drive=replace(drive, fhl=ones, fhl_str=ones))


def _start_state(fleet: Fleet, transformer: Transformer, series: Series, stretch: slice, how: Start) -> Values:
    drive = rows_of(series.drive, slice(stretch.start, stretch.start + 1))
    state = fleet.cold(drive.ambient) if how == "cold" else fleet.steady(drive)
    if how == "measured":
        seconds = series.seconds[stretch]
        soon = np.searchsorted(seconds, seconds[0] + _STILL_THE_START * transformer.oil_time_constant_s, "right")
        oils = []
        for name in ("top_oil", "bottom_oil"):
            early = series.measured[name][stretch][: max(soon, 2)] if name in series.measured else np.empty(0)
            oils.append(np.append(early[~np.isnan(early)], np.nan)[:1])
        state = fleet.with_oil(state, *oils)
    return np.asarray(state[0])
