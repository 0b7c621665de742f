"""The power frequency, measured from the currents themselves."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gateway.signal.orders import HIGHEST_HZ, LOWEST_HZ

_LEAST_OF_BAND = 0.85
"""The share of the power near the fundamental that one tone must hold. Noise, or a window with a step, has less."""
_LEAST_OF_ALL = 0.05
"""The share of all alternating power that it must hold, which allows a THD of over 400 %."""
_ROUNDING = 1e-20
"""Of the power of a constant, what arithmetic alone leaves behind as if it alternated."""


class FrequencyMeter:
    """Interpolates between the three highest lines of a Hann-windowed spectrum, which is exact for a lone tone.

    Unlike zero crossings, this is blind to harmonics and offsets. The phases' powers add, so a lost one is no matter.
    """

    def __init__(self, rate_hz: float, size: int) -> None:
        self.size = size
        self._line_hz = rate_hz / size
        self._lines = np.arange(math.floor(LOWEST_HZ / self._line_hz) - 1, math.ceil(HIGHEST_HZ / self._line_hz) + 2)
        turn = 2 * np.pi * np.arange(size) / size
        angles = np.outer(turn, self._lines)
        self._basis = np.hstack([np.cos(angles), np.sin(angles)]) * ((1 - np.cos(turn)) / size)[:, None]

    def measure(self, samples: NDArray[np.float64]) -> float | None:
        """The frequency in `size` samples, or None where no fundamental stands out."""
        offset = samples.mean(axis=1, keepdims=True)
        alternating = samples - offset
        power = np.square(alternating @ self._basis).reshape(-1, len(self._lines)).sum(axis=0)
        peak = 1 + int(power[1:-1].argmax())
        tone = power[peak - 1 : peak + 2]
        everything = np.vdot(alternating, alternating) / self.size + _ROUNDING * np.vdot(offset, offset)
        # A tone of mean square P puts 3 P / 4 into its three lines.
        if not tone.sum() > max(_LEAST_OF_BAND * power.sum(), _LEAST_OF_ALL * 0.75 * everything):
            return None
        below, at, above = np.sqrt(tone)
        frequency = float((self._lines[peak] + 2 * (above - below) / (below + 2 * at + above)) * self._line_hz)
        return frequency if LOWEST_HZ <= frequency <= HIGHEST_HZ else None
