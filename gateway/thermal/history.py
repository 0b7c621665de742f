"""One transformer through a whole history, by the same equations that the live service steps."""

from __future__ import annotations

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from gateway.thermal.ageing import ageing_factor, life_consumed_h
from gateway.thermal.drive import Drive, Temperatures
from gateway.thermal.losses import Values, heating
from gateway.thermal.models import Linear, model_of
from gateway.thermal.models.parts import Lag, Nodes, State
from gateway.thermal.scan import follow
from gateway.thermal.shooting import shoot
from gateway.thermal.stages import StageTable
from gateway.thermal.state import pack, temperatures_of, unpack
from gateway.thermal.transformer import Transformer

_LINEAR_ROWS = 65_536
"""Rows worked at a time: few enough to stay in the processor's cache."""
_SHOT_ROWS = 600_000
"""Enough for long blocks, which join soonest, and still a bound on memory."""


@dataclass(frozen=True)
class History(Temperatures):
    """The temperatures at each row's time. The arrays are read-only."""

    faa: Values
    """(rows, 3)"""
    life_consumed_h: Values
    """(3,) over this history alone."""
    end_state: Values
    """(WIDTH,) to carry on from: give it to a history whose first row is this one's last."""


def run_history(transformer: Transformer, seconds: Values, drive: Drive, start_state: Values | None = None) -> History:
    """A row's drive holds over the interval that ends at its time. `seconds` must not fall.

    The first row is `start_state`, a row of a `Fleet`'s state; by default, the steady state of its own drive. The
    drive's arrays may be broadcast views, which is faster.
    """
    model, count = model_of(transformer), len(seconds)
    table, linear = StageTable(model, [transformer]), model if isinstance(model, Linear) else None
    state = None if start_state is None else unpack(model, start_state.reshape(1, -1))
    alike = all(map(_phases_alike, (drive.load, drive.fhl, drive.fhl_str)))
    alike = alike and (state is None or all(np.ptp(part) < 1e-9 for part in state))
    if alike and state:
        state = tuple(part[:1] for part in state)
    life_h = np.zeros(1 if alike else 3)
    found: list[Values | None] = []
    faa = np.empty((1 if alike else 3, count))
    for rows in _chunks(count, _LINEAR_ROWS if linear else _SHOT_ROWS):
        own = Drive(*(getattr(drive, field.name)[rows] for field in fields(Drive)))
        constants, share = table.at(own.stage)
        heat, times = heating(own, share, len(faa)), seconds[max(rows.start - 1, 0) : rows.stop]
        if rows.start == 0 or state is None:
            states = state or model.steady(constants, heat)
        elif linear:
            states = _follow_lags(linear.lags(constants, heat), state, np.diff(times))
        else:
            states = shoot(transformer, model, constants, heat, state, np.diff(times))
        state = tuple(part[:, -1:] for part in states)
        nodes = model.nodes(states)
        found = found or [None if node is None else np.empty((len(node), count)) for node in nodes]
        for whole, node in zip(found, nodes, strict=True):
            if whole is not None:
                whole[:, rows] = node
        faa[:, rows] = ageing_factor(transformer.insulation, nodes.hot_spot)
        life_h += life_consumed_h(times, faa[:, rows.stop - len(times) : rows.stop].T)
    assert state is not None
    return History(
        **vars(temperatures_of(Nodes._make(found))),
        faa=np.broadcast_to(faa, (3, count)).T,
        life_consumed_h=np.broadcast_to(life_h, 3),
        end_state=pack(model, state)[0],
    )


def _chunks(count: int, most: int) -> list[slice]:
    """The first row, and then the rest in equal parts."""
    edges = np.linspace(1, count, -((1 - count) // most) + 1).astype(int).tolist()
    return [slice(0, 1), *(slice(*pair) for pair in pairwise(edges))]


def _follow_lags(lags: tuple[Lag, ...], start: State, dt: Values) -> State:
    steps = dt[0] if (dt == dt[0]).all() else dt
    gains = [lag.gain(steps) for lag in lags]
    return tuple(follow(x[:, 0], 1 - gain, gain * lag.target) for x, lag, gain in zip(start, lags, gains, strict=True))


def _phases_alike(values: Values) -> bool:
    return values.strides[1] == 0 or all(np.array_equal(values[:, 0], values[:, phase]) for phase in (1, 2))
