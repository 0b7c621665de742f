"""The highest load that keeps a set of constraints, for many transformers at once.

A run of a model costs much the same for five loads as for one, so each pass tries several. Each constraint (one limit
at one moment) is smooth and nearly straight in the load, although their maximum is not. So each is interpolated by
itself, and two passes are usually enough.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

TRIALS = 5

_STRAIGHTENING_POWER = 1.7
"""Temperature rises go with a power of the load between 1.3 and 2."""
_WINDOW = np.linspace(-0.02, 0.02, TRIALS)
"""A later pass's trials round the estimate, as shares of the bracket."""
_STRAIGHT_SPAN_K = 1.0
"""Over so short a span, interpolation is good to a few millikelvin."""
_MOST_PASSES = 10


def highest_load(excess: Callable[[Values], Values], ceiling: Values) -> tuple[Values, NDArray[np.intp]]:
    """The highest load up to `ceiling` (n,) at which no excess is positive, and the constraint that binds.

    `excess` takes loads (n, TRIALS), and gives the kelvins by which each breaks each constraint (n, TRIALS,
    constraints). The constraint is -1 where the ceiling binds. The load is 0 where even that breaks a constraint, and
    NaN where an excess is not finite.
    """
    rows = np.arange(len(ceiling))
    loads = ceiling[:, None] * np.linspace(0, 1, TRIALS)
    over = excess(loads)
    unknown = ~np.isfinite(over).all(axis=(1, 2))
    all_keep, none_keep = (over <= 0).all(axis=(1, 2)), (over[:, 0] > 0).any(axis=1)
    worst_at_no_load = over[:, 0].argmax(axis=1)
    settled = unknown | all_keep | none_keep

    for passes_left in reversed(range(_MOST_PASSES)):
        first_to_break = np.maximum((over > 0).any(axis=2).argmax(axis=1), 1)
        low, high = loads[rows, first_to_break - 1], loads[rows, first_to_break]
        at_low, at_high = over[rows, first_to_break - 1], over[rows, first_to_break]
        estimate, binding = _first_crossing(low, high, at_low, at_high)
        close = settled | (at_high[rows, binding] - at_low[rows, binding] < _STRAIGHT_SPAN_K)
        if close.all() or not passes_left:
            break
        trials = np.clip(estimate[:, None] + (high - low)[:, None] * _WINDOW, low[:, None], high[:, None])
        trials[settled] = 0
        loads = np.column_stack([low, trials, high])
        over = np.concatenate([at_low[:, None], excess(trials), at_high[:, None]], axis=1)

    load = np.select([unknown, all_keep, none_keep, close], [np.nan, ceiling, 0.0, estimate], low)
    return load, np.select([all_keep, none_keep], [-1, worst_at_no_load], binding)


def _first_crossing(low: Values, high: Values, at_low: Values, at_high: Values) -> tuple[Values, NDArray[np.intp]]:
    crosses = (at_low <= 0) & (at_high > 0)
    with np.errstate(invalid="ignore"):
        share = np.divide(at_low, at_low - at_high, out=np.ones_like(at_low), where=crosses)
    start, end = low**_STRAIGHTENING_POWER, high**_STRAIGHTENING_POWER
    return (start + share.min(axis=1) * (end - start)) ** (1 / _STRAIGHTENING_POWER), share.argmin(axis=1)
