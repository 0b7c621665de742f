"""Cuts samples into windows that follow the power frequency, with no gap and no overlap."""

from __future__ import annotations

import math

import numpy as np

from gateway.signal.frequency import FrequencyMeter
from gateway.signal.groups import Floats
from gateway.signal.orders import highest_order, window_cycles
from gateway.signal.window import Harmonics, Window, analyse_window

_FEWEST_CYCLES_TO_MEASURE = 5
"""In fewer, the second harmonic falls among the lines that the frequency is measured from."""
_SHORT_BY_CYCLES = 0.05
"""Asked for its ten cycles, a recording of ten nominal ones still gives them when the frequency is a little low."""


class Analyser:
    """For a stream. Where the frequency cannot be measured, the last one holds."""

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self._rate_hz = rate_hz
        self._frequency_hz = nominal_hz
        self._cycles = window_cycles(nominal_hz)
        self._orders = highest_order(rate_hz, nominal_hz)
        self._meter = FrequencyMeter(rate_hz, round(self._cycles * rate_hz / nominal_hz))
        self._pending: Floats | None = None
        self._done = 0
        """How many of the pending samples belong to the last window: one is kept, as the next one's neighbour."""

    def feed(self, block: Floats) -> list[Harmonics]:
        """The windows that this block completes."""
        samples = block if self._pending is None else np.concatenate([self._pending, block], axis=1)
        windows, at = [], self._done
        while samples.shape[1] - at >= self._meter.size:
            measured = self._meter.measure(samples[:, at : at + self._meter.size])
            self._frequency_hz = frequency = measured or self._frequency_hz
            window = Window(
                at, round(self._cycles * self._rate_hz / frequency), self._cycles, frequency, bool(measured)
            )
            if at + window.size > samples.shape[1]:
                break
            windows.append(analyse_window(samples, window, self._rate_hz, self._orders))
            at += window.size
        self._done = min(at, 1)
        self._pending = samples[:, at - self._done :].copy()
        return windows


def analyse(samples: Floats, rate_hz: float, nominal_hz: float, cycles: int | None = None) -> list[Harmonics]:
    """The windows of a recording's first `cycles` cycles, or of all its whole cycles.

    The last is a short one, or a long one where only a few cycles would be left over.
    """
    total = samples.shape[1]
    standard, orders = window_cycles(nominal_hz), highest_order(rate_hz, nominal_hz)
    meter = FrequencyMeter(rate_hz, min(total, round(standard * rate_hz / nominal_hz)))
    can_measure = total * nominal_hz / rate_hz >= _FEWEST_CYCLES_TO_MEASURE - _SHORT_BY_CYCLES
    windows: list[Harmonics] = []
    at, frequency, wanted = 0, nominal_hz, cycles or total
    while wanted:
        first = min(at, total - meter.size)
        measured = meter.measure(samples[:, first : first + meter.size]) if can_measure else None
        frequency = measured or frequency
        # A window that is short of its cycles leaks, so none is made unasked.
        short_by = _SHORT_BY_CYCLES if cycles else 0.5 * frequency / rate_hz
        left = min(wanted, math.floor((total - at) * frequency / rate_hz + short_by))
        count = standard if left >= standard + _FEWEST_CYCLES_TO_MEASURE else left
        if not count:
            break
        window = Window(at, min(round(count * rate_hz / frequency), total - at), count, frequency, bool(measured))
        windows.append(analyse_window(samples, window, rate_hz, orders))
        at, wanted = at + window.size, wanted - count
    return windows
