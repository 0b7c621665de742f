"""Non-linear equations stepped over any time, in sub-steps that each transformer sizes for itself.

The method is the second-order exponential Runge-Kutta of Cox and Matthews. Each temperature's own relaxation is solved
exactly, so a short time constant costs no stability, and a settled transformer crosses a day in one sub-step.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gateway.thermal.losses import Heating, Values

_TOLERANCE_K = 0.02
"""On a sub-step's first-order error. What is left after its correction is several times smaller."""
_RELATIVE_ABOVE_K = 250.0
_MOST_SUBSTEPS = 2000
"""A bound on the time of one call. Only temperatures far past any melting point need a tenth of it."""
_SETTLED_K = 1e-7
_MOST_ROUNDS = 200

Record = TypeVar("Record", bound=tuple[Any, ...])


class Slopes(NamedTuple):
    """Each is (temperatures, n)."""

    at: Values
    """The temperatures that were given, moved within any bounds that the model sets."""
    rate: Values
    """K/s"""
    stiffness: Values
    """1/s: about how much each rate falls for a kelvin more of its own temperature."""


Equations = Callable[[Any, Heating], Callable[[Values], Slopes]]


def integrate(equations: Equations, c: Any, heat: Heating, y: Values, dt: Values) -> Values:
    """`y` (temperatures, n) after `dt` seconds. No column's result depends on another's."""
    result = np.empty_like(y)
    columns = np.arange(y.shape[1])
    left = step = np.broadcast_to(dt, len(columns))
    slopes = equations(c, heat)
    for _ in range(_MOST_SUBSTEPS):
        y, rate, stiffness = slopes(y)
        decay = np.maximum(stiffness * step, 1e-6)
        share = np.expm1(-decay) / -decay
        guess = y + share * rate * step
        there = slopes(guess)
        correction = (1 - share) / decay * step * (there.rate - rate + stiffness * (there.at - y))
        error = (np.abs(correction) / np.maximum(np.abs(y), _RELATIVE_ABOVE_K)).max(axis=0)
        error *= _RELATIVE_ABOVE_K / _TOLERANCE_K
        too_long = error > 1
        y = np.where(too_long, y, guess + correction)
        left = np.where(too_long, left, left - step)
        going = left > 0
        count = np.count_nonzero(going)
        if not count:
            break
        step = np.fmin(left, step * np.minimum(0.85 * np.maximum(error, 1e-3) ** -0.4, 5.0).clip(0.05))
        if count <= len(columns) // 2:
            result[:, columns] = y
            kept = np.flatnonzero(going)
            columns, y, left, step = columns[kept], y.take(kept, axis=1), left[kept], step[kept]
            c, heat = columns_of(c, kept), columns_of(heat, kept)
            slopes = equations(c, heat)
    if len(columns) == result.shape[1]:
        return y
    result[:, columns] = y
    return result


def columns_of(record: Record, columns: NDArray[np.intp]) -> Record:
    """A named tuple with those columns of each array. Scalars stay."""
    return type(record)(*(field.take(columns, axis=-1) if field.ndim else field for field in record))


def fixed_point(again: Callable[[Values], Values], start: Values) -> Values:
    """The temperatures that `again` gives back unchanged: losses depend on them, and they on the losses."""
    for _ in range(_MOST_ROUNDS):
        start, before = again(start), start
        if not (np.abs(start - before) > _SETTLED_K).any():
            break
    return start


def cooling(rise: Values, exponent: Values) -> tuple[Values, Values]:
    """The heat shed, rise^exponent with the sign of the rise, and its slope. Oil can be colder than the air."""
    conductance = (np.abs(rise) + 1e-9) ** (exponent - 1)
    # Under an exponent of 1 the tangent would overshoot zero, and the chord does not.
    return conductance * rise, conductance * np.maximum(exponent, 1.0)
