"""IEC 60076-7's differential equations.

The state is the top oil and two gradients. The second, which follows the oil flow, is taken from the first, so the
hot spot overshoots after a step.
"""

from __future__ import annotations

from typing import Generic, NamedTuple

from gateway.thermal.losses import Heating, Values
from gateway.thermal.models import clause7
from gateway.thermal.models.clause7 import Number
from gateway.thermal.models.parts import Lag, Nodes, State, step_lags
from gateway.thermal.transformer import Stage, Transformer

ROWS: tuple[int, ...] = (4, 3, 3)


class Constants(NamedTuple, Generic[Number]):
    no_load: Number
    ohmic: Number
    eddy: Number
    stray: Number
    hot_spot_eddy: Number
    oil_rise: Number
    gradient: Number
    oil_tau: Number
    winding_tau: Number
    x: Number
    half_y: Number
    k11: Number
    k21: Number
    k22: Number


def constants(transformer: Transformer, stage: Stage) -> Constants[float]:
    iec = stage.iec
    return Constants(*clause7.constants(transformer, stage)[:9], iec.x, iec.y / 2, iec.k11, iec.k21, iec.k22)


def lags(c: Constants[Values], heat: Heating) -> tuple[Lag, ...]:
    q, w = clause7.relative_losses(clause7.part_of(c), heat)
    gradient = c.gradient * w**c.half_y
    return (
        Lag(heat.ambient + c.oil_rise * q**c.x, c.k11 * c.oil_tau),
        Lag(c.k21 * gradient, c.k22 * c.winding_tau),
        Lag((c.k21 - 1) * gradient, c.oil_tau / c.k22),
    )


def steady(c: Constants[Values], heat: Heating) -> State:
    return tuple(lag.target for lag in lags(c, heat))


def step(c: Constants[Values], state: State, heat: Heating, dt: Values) -> State:
    return step_lags(lags(c, heat), state, dt)


def nodes(state: State) -> Nodes:
    oil, first, second = state
    return Nodes(oil[:1] + first - second, oil, None)


def state_at(c: Constants[Values], nodes: Nodes) -> State:
    oil, gradient = clause7.state_at(c, nodes)
    return oil, c.k21 * gradient, (c.k21 - 1) * gradient


with_oil = clause7.with_oil
