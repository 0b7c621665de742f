"""The harmonic groups of one window, and their aggregate over many."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.thermal.harmonics import eddy_loss_factor, stray_loss_factor, total_harmonic_distortion

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Harmonics:
    """Means over a stretch of time, for each phase. Powers are mean squares, so that they add as heat does."""

    seconds: float
    frequency_hz: float | None
    """None where there was too little current to measure it."""
    offset: Floats
    offset_power: Floats
    alternating_power: Floats
    group_power: Floats
    """(phases, orders), from order 1 up."""

    @property
    def rms(self) -> Floats:
        return np.sqrt(self.alternating_power + self.offset_power)

    @property
    def alternating_rms(self) -> Floats:
        return np.sqrt(self.alternating_power)

    @property
    def spectrum(self) -> Floats:
        return np.sqrt(self.group_power)

    @property
    def thd(self) -> Floats:
        return total_harmonic_distortion(self.spectrum)

    @property
    def fhl(self) -> Floats:
        return eddy_loss_factor(self.spectrum)

    @property
    def fhl_str(self) -> Floats:
        return stray_loss_factor(self.spectrum)


def analyse_window(
    samples: Floats, rate_hz: float, frequency_hz: float, cycles: int, orders: int, *, measured: bool
) -> Harmonics:
    """One rectangular window, which spans `cycles` cycles to the nearest sample.

    The odd fraction of a sample would smear the fundamental over every order. So it is fitted at its own frequency
    and taken out first. Resampling would do that too, but it damps the orders near half the sample rate.
    """
    size = samples.shape[1]
    # From the first sample, so that a constant leaves exact zeros and not rounding noise with a spectrum of its own.
    shifted = samples - samples[:, :1]
    angle = np.arange(size) * (2 * np.pi * frequency_hz / rate_hz)
    basis = np.stack([np.ones(size), np.cos(angle), np.sin(angle)])
    fit = np.linalg.solve(basis @ basis.T, basis @ shifted.T).T
    rest = shifted - fit @ basis
    fundamental = np.square(fit[:, 1:]).sum(axis=1) / 2

    weights = _group_weights(cycles, orders)[: (size + 1) // 2]
    lines = np.fft.rfft(rest)[:, : len(weights)]
    groups = (np.square(lines.real) + np.square(lines.imag)) @ weights * (2 / size**2)
    groups[:, 0] += fundamental
    offset = samples[:, 0] + fit[:, 0]
    alternating = fundamental + np.einsum("ij,ij->i", rest, rest) / size
    return Harmonics(size / rate_hz, frequency_hz if measured else None, offset, np.square(offset), alternating, groups)


@functools.lru_cache(maxsize=16)
def _group_weights(cycles: int, orders: int) -> Floats:
    """(lines, orders). A line belongs to its nearest order, and one midway is shared (IEC 61000-4-7, harmonic groups).

    The standard leaves out the lines under half the fundamental. They are heat too, so here they join order 1.
    """
    position = np.arange(cycles * orders + cycles // 2 + 1) / cycles
    position[1:] = np.maximum(position[1:], 1)
    return np.heaviside(0.5 - np.abs(position[:, None] - np.arange(1, orders + 1)), 0.5)


def aggregate(parts: Sequence[Harmonics]) -> Harmonics:
    """The means over several stretches, each weighted by its length."""
    seconds = sum(part.seconds for part in parts)
    weights = np.array([part.seconds / seconds for part in parts])
    measured = [(part.frequency_hz, part.seconds) for part in parts if part.frequency_hz is not None]
    return Harmonics(
        seconds,
        sum(hertz * span for hertz, span in measured) / sum(span for _, span in measured) if measured else None,
        weights @ np.array([part.offset for part in parts]),
        weights @ np.array([part.offset_power for part in parts]),
        weights @ np.array([part.alternating_power for part in parts]),
        np.einsum("w,wpo->po", weights, np.array([part.group_power for part in parts])),
    )
