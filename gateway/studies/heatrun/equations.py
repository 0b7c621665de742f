"""The numbered equations of the standard, in per unit."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


def short_circuit_current(load: float, no_load_share: float) -> float:
    """The current whose load loss alone equals the total loss at `load` (1 to 3, and Figure 2).

    `no_load_share` is 1/R: the no-load loss over the rated load loss.
    """
    return float(np.sqrt(load**2 + no_load_share))


def simulated_load(current: float, total_loss_w: float, no_load_w: float) -> float:
    """The load in service that a short-circuit current and its measured loss stand for (9 to 11)."""
    return float(current * np.sqrt(max(total_loss_w - no_load_w, 0) / total_loss_w))


def relative_loss(load: float, no_load_share: float) -> float:
    """Total loss over its rated value (6 to 8)."""
    return (load**2 + no_load_share) / (1 + no_load_share)


def rms_load(loads: Values, durations: Values) -> float:
    """The steady load with the same loss (14)."""
    return float(np.sqrt(np.average(loads**2, weights=durations)))


def equilibrium_band(rise: float) -> float:
    """How far a rise may move and count as steady, in K (3.1.4 and 10.6)."""
    return max(0.025 * rise, 1.0)


def hot_spot_rise_natural(top_oil_rise: float, factor: float, winding_gradient: float) -> float:
    """Over ambient, where oil flows by itself (4)."""
    return top_oil_rise + factor * winding_gradient


def hot_spot_rise_forced(bottom_oil_rise: float, duct_oil_rise: float, factor: float, winding_gradient: float) -> float:
    """Over ambient, where oil is pumped (5). The gradient is over the average oil in the winding."""
    return bottom_oil_rise + 2 * (duct_oil_rise - bottom_oil_rise) + factor * winding_gradient
