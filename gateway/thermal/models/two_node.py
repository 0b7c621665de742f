"""The two nodes of Radakovic and Feser (their 1 to 4, and 14): the hot spot and the bottom oil.

The state is the bottom oil, and each phase's hot spot over it. A phase is taken as if all three were loaded alike, and
the oil receives the mean of the three heat flows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from gateway.thermal.losses import RESISTANCE_ZERO_K, Heating, Values, phase_mean, resistance_ratio
from gateway.thermal.models.clause7 import Number
from gateway.thermal.models.parts import Nodes, State
from gateway.thermal.models.substeps import Slopes, cooling, fixed_point, integrate
from gateway.thermal.transformer import Stage, Transformer

ROWS: tuple[int, ...] = (1, 3)


class Constants(NamedTuple, Generic[Number]):
    no_load: Number
    """The four losses are in watts."""
    ohmic: Number
    eddy: Number
    stray: Number
    k1: Number
    n1: Number
    k2: Number
    n2: Number
    c1: Number
    c2: Number
    mean_winding: Number
    resistance_zero: Number
    loss_temperature: Number


def constants(transformer: Transformer, stage: Stage) -> Constants[float]:
    losses, own = stage.losses, stage.two_node
    if own is None:
        raise ValueError(f"{transformer.name} has no two-node constants; load its profile with that model")
    return Constants(
        *(losses.no_load_w, losses.ohmic_w, losses.eddy_w, losses.other_stray_w),
        *(own.k1, own.n1, own.k2, own.n2, own.c1_j_per_k, own.c2_j_per_k, own.mean_winding_pu),
        resistance_zero=RESISTANCE_ZERO_K[transformer.conductor],
        loss_temperature=transformer.loss_temperature_c,
    )


def _winding_loss(c: Constants[Values], heat: Heating, mean_winding: Values) -> Values:
    """P1"""
    ratio = resistance_ratio(mean_winding, c.loss_temperature, c.resistance_zero)
    return c.ohmic * heat.ohmic * ratio + c.eddy * heat.eddy / ratio


def _tank_loss(c: Constants[Values], heat: Heating) -> Values:
    """P2"""
    return c.no_load * heat.core + c.stray * phase_mean(heat.stray)


def _equations(c: Constants[Values], heat: Heating) -> Callable[[Values], Slopes]:
    tank_loss = _tank_loss(c, heat)

    def slopes(y: Values) -> Slopes:
        oil, over = y[:1], y[1:]
        to_oil, to_oil_slope = cooling(over, 1 + c.n1)
        to_air, to_air_slope = cooling(oil - heat.ambient, 1 + c.n2)
        flow = c.k1 * to_oil
        oil_rate = (tank_loss + phase_mean(flow) - c.k2 * to_air) / c.c2
        rate = (_winding_loss(c, heat, oil + c.mean_winding * over) - flow) / c.c1 - oil_rate
        stiffness = [c.k2 / c.c2 * to_air_slope, c.k1 * (1 / c.c1 + 1 / c.c2) * to_oil_slope]
        return Slopes(y, np.concatenate([oil_rate, rate]), np.concatenate(stiffness))

    return slopes


def steady(c: Constants[Values], heat: Heating) -> State:
    tank_loss = _tank_loss(c, heat)

    def state_with(mean_winding: Values) -> State:
        flow = _winding_loss(c, heat, mean_winding)
        rise = ((tank_loss + phase_mean(flow)) / c.k2) ** (1 / (1 + c.n2))
        return heat.ambient + rise, (flow / c.k1) ** (1 / (1 + c.n1))

    def again(mean_winding: Values) -> Values:
        oil, over = state_with(mean_winding)
        return oil + c.mean_winding * over

    return state_with(fixed_point(again, heat.ambient))


def step(c: Constants[Values], state: State, heat: Heating, dt: Values) -> State:
    y = integrate(_equations, c, heat, np.concatenate(state), dt)
    return y[:1], y[1:]


def nodes(state: State) -> Nodes:
    oil, over = state
    return Nodes(oil + over, None, oil)


def state_at(c: object, nodes: Nodes) -> State:
    assert nodes.bottom_oil is not None
    return nodes.bottom_oil, nodes.hot_spot - nodes.bottom_oil


def with_oil(c: object, state: State, top: Values, bottom: Values) -> State:
    return np.where(np.isnan(bottom), state[0], bottom), state[1]
