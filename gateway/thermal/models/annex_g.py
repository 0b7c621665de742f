"""The bottom-oil model of IEEE C57.91-2011 Annex G. Numbers in brackets are the annex's equations.

The annex steps half a minute at a time, with the duct oil one step behind. These are the equations that it approaches
as its step shrinks, so the duct oil is solved together with the heat that warms it.

The state is the mean oil (of the tank, and for each phase); the mean winding and the hot spot, each over the tank's
mean oil; the top oil over the mean oil; and the ambient, on which the last depends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from gateway.thermal.losses import HOTTEST_C, Heating, Values, resistance_ratio, tank_and_phases
from gateway.thermal.models.clause7 import Number
from gateway.thermal.models.parts import Nodes, State
from gateway.thermal.models.substeps import Slopes, cooling, fixed_point, integrate
from gateway.thermal.transformer import Stage, Transformer

ROWS: tuple[int, ...] = (4, 3, 3, 4, 1)

_EXPONENTS = {"ONAN": (0.5, 0.8, 0.5), "ONAF": (0.5, 0.9, 0.5), "OF": (0.5, 0.9, 1.0), "OD": (1.0, 1.0, 1.0)}
"""x for the duct oil, y for the mean oil, and z for top to bottom."""
_CONDUCTORS = {"copper": (234.5, 2.91), "aluminium": (225.0, 6.798)}
"""Where resistance would vanish, in kelvins under 0 °C; and the specific heat, in the unit of steel's."""
_STEEL_HEAT = 3.51
_COLDEST_C = -60.0
_NEWTON_ROUNDS = 3
_SWITCH_MARGIN_K = 0.1
"""At rated load the duct oil equals the top oil. The annex's program keeps that off the edge of its switch."""


class Constants(NamedTuple, Generic[Number]):
    """Losses are in watts, at the rated temperatures; rises and differences are the rated ones."""

    core: Number
    ohmic: Number
    eddy: Number
    stray: Number
    total: Number
    hot_spot_ohmic: Number
    hot_spot_eddy: Number
    resistance_zero: Number
    loss_temperature: Number
    rated_hot_spot: Number
    winding_capacity: Number
    oil_capacity: Number
    winding_tau: Number
    oil_rise: Number
    half_spread: Number
    """Top oil over mean oil."""
    half_duct: Number
    """Mean duct oil over bottom oil."""
    winding_over_duct: Number
    hot_spot_over_oil: Number
    winding_film: Number
    """The mean of the metal's and the oil's temperature."""
    hot_spot_film: Number
    viscosity: Number
    """The exponent of viscosity's share in the heat shed, in kelvins; 0 under directed flow."""
    shedding: Number
    """The exponent of the temperature difference's share."""
    height: Number
    x: Number
    y: Number
    z: Number


def constants(transformer: Transformer, stage: Stage) -> Constants[float]:
    own, losses, ambient = stage.annex_g, stage.losses, transformer.rated_ambient_c
    if own is None:
        raise ValueError(f"{transformer.name} has no Annex G constants; load its profile with that model")
    kind = stage.cooling if stage.cooling.startswith("ON") else stage.cooling[:2]
    zero, specific_heat = _CONDUCTORS[transformer.conductor]
    top, bottom, winding = stage.top_oil_rise_k, own.bottom_oil_rise_k, own.winding_rise_k
    hot_spot, duct_top = top + stage.hot_spot_gradient_k, winding if kind == "OF" else top
    duct, beside = (duct_top + bottom) / 2, bottom + own.hot_spot_height_pu * (duct_top - bottom)
    guaranteed_c = ambient + own.guaranteed_winding_rise_k
    ratio = (guaranteed_c + zero) / (transformer.loss_temperature_c + zero)
    ohmic, eddy, stray = losses.ohmic_w * ratio, losses.eddy_w / ratio, losses.other_stray_w / ratio
    total = losses.no_load_w + ohmic + eddy + stray  # [20]
    hot_spot_ohmic = ohmic * (ambient + hot_spot + zero) / (guaranteed_c + zero)  # [12]
    winding_capacity = stage.winding_time_constant_s * (ohmic + eddy) / (winding - duct)  # [7]
    if own.oil_and_tank_j_per_k is None:
        oil_capacity = stage.oil_time_constant_s * total / ((top + bottom) / 2)
    else:  # [22 to 24]
        core = own.core_and_coil_j_per_k - winding_capacity * _STEEL_HEAT / specific_heat
        oil_capacity = own.oil_and_tank_j_per_k + max(core, 0.0)
    x, y, z = _EXPONENTS[kind]
    return Constants(
        *(losses.no_load_w, ohmic, eddy, stray, total, hot_spot_ohmic),
        hot_spot_eddy=max(losses.hot_spot_eddy_pu, eddy / ohmic) * hot_spot_ohmic,  # [13]
        resistance_zero=zero,
        loss_temperature=guaranteed_c,
        rated_hot_spot=ambient + hot_spot,
        winding_capacity=winding_capacity,
        oil_capacity=oil_capacity,
        winding_tau=stage.winding_time_constant_s,
        oil_rise=(top + bottom) / 2,
        half_spread=(top - bottom) / 2,
        half_duct=duct - bottom,
        winding_over_duct=winding - duct,
        hot_spot_over_oil=hot_spot - beside,
        winding_film=ambient + (winding + duct) / 2,
        hot_spot_film=ambient + (hot_spot + beside) / 2,
        viscosity=0.0 if kind == "OD" else own.viscosity_k / 4,
        shedding=1.0 if kind == "OD" else 1.25,
        height=own.hot_spot_height_pu,
        x=x,
        y=y,
        z=z,
    )


def _fluidity(c: Constants[Values], film: Values, rated_film: Values, power: Values | float = 1.0) -> Values:
    """The fourth root of rated over present viscosity [28], to a power."""
    absolute, scale = np.minimum(np.maximum(film, _COLDEST_C), HOTTEST_C) + 273, c.viscosity * power
    return np.asarray(np.exp(scale / (rated_film + 273) - scale / absolute))


def _half_spread(c: Constants[Values], rise: Values) -> Values:
    """[21, 26]"""
    return c.half_spread * np.maximum(rise / c.oil_rise, 0.0) ** (c.z / c.y)


def _generated(c: Constants[Values], heat: Heating, winding: Values) -> tuple[Values, Values]:
    """In the winding [4, 5], and in the core and the structure [18, 19]."""
    ratio = resistance_ratio(winding, c.loss_temperature, c.resistance_zero)
    return c.ohmic * heat.ohmic * ratio + c.eddy * heat.eddy / ratio, c.core * heat.core + c.stray * heat.stray / ratio


def _generated_at_hot_spot(c: Constants[Values], heat: Heating, hot_spot: Values) -> Values:
    """[14, 15]"""
    ratio = resistance_ratio(hot_spot, c.rated_hot_spot, c.resistance_zero)
    return c.hot_spot_ohmic * heat.ohmic * ratio + c.hot_spot_eddy * heat.eddy / ratio


def _beside_hot_spot(c: Constants[Values], top: Values, bottom: Values, duct: Values) -> Values:
    """The oil there [10, 11]. `duct` is the duct oil's rise, per unit."""
    rise = 2 * c.half_duct * duct
    return np.where(bottom + rise + _SWITCH_MARGIN_K * (c.height < 1) < top, top, bottom + c.height * rise)


def _duct_rise(c: Constants[Values], winding: Values, bottom: Values) -> tuple[Values, Values]:
    """The duct oil's rise per unit, and its slope against the winding's temperature [6, 9].

    The winding stands over the bottom oil by half that rise, and by what it takes to shed the heat that causes it.
    """
    over, power = winding - bottom + 1e-9, 1 / (c.x * c.shedding)
    film = (winding + bottom) / 2
    duct = 1 / (c.half_duct / over + 0.75 * (c.winding_over_duct / over) ** (1 / power))
    for _ in range(_NEWTON_ROUNDS):
        thickness = _fluidity(c, film + c.half_duct / 2 * duct, c.winding_film, -1 / c.shedding)
        drop = c.winding_over_duct * duct ** (power - 1) * thickness
        slope = 1 / (c.half_duct + power * drop)
        duct = (over + (power - 1) * drop * duct) * slope
    return duct, slope


class _Windings(NamedTuple):
    winding: Values
    hot_spot: Values
    beside: Values
    duct: Values
    duct_slope: Values


def _windings(c: Constants[Values], ambient: Values, tank: Values, winding: Values, hot_spot: Values) -> _Windings:
    """From the state's differences. As in the annex's program, no metal is colder than the oil that reaches it."""
    half = _half_spread(c, tank - ambient)
    bottom = np.maximum(tank - half, ambient)
    winding = np.maximum(tank + winding, bottom)
    duct, slope = _duct_rise(c, winding, bottom)
    beside = _beside_hot_spot(c, tank + half, bottom, duct)
    return _Windings(winding, np.maximum(tank + hot_spot, np.maximum(winding, beside)), beside, duct, slope)


def _equations(c: Constants[Values], heat: Heating) -> Callable[[Values], Slopes]:
    phases = len(heat.ohmic)
    rated, rated_hot_spot = c.ohmic + c.eddy, c.hot_spot_ohmic + c.hot_spot_eddy

    def slopes(y: Values) -> Slopes:
        oil, tank = y[: -2 * phases], y[:1]
        bounded = _windings(c, heat.ambient, tank, y[len(oil) : -phases], y[-phases:])
        winding, hot_spot, beside, duct, duct_slope = bounded
        in_winding, elsewhere = _generated(c, heat, winding)
        per_duct = rated * duct ** (1 / c.x - 1)
        lost = per_duct * duct
        to_air, to_air_slope = cooling((oil - heat.ambient) / c.oil_rise, 1 / c.y)  # [21]
        oil_rate = (tank_and_phases(lost + elsewhere) - c.total * to_air) / c.oil_capacity  # [25]
        shed, shed_slope = cooling((hot_spot - beside) / c.hot_spot_over_oil, c.shedding)
        most = rated_hot_spot * _fluidity(c, (hot_spot + beside) / 2, c.hot_spot_film)  # [16]
        rates = [
            oil_rate,
            (in_winding - lost) / c.winding_capacity - oil_rate[:1],  # [8]
            (_generated_at_hot_spot(c, heat, hot_spot) - most * shed) / c.winding_capacity - oil_rate[:1],  # [17]
        ]
        stiffness = [
            c.total / (c.oil_rise * c.oil_capacity) * to_air_slope,
            per_duct * duct_slope * ((1 / c.winding_capacity + 1 / c.oil_capacity) / c.x),
            most * shed_slope / (c.hot_spot_over_oil * c.winding_capacity),
        ]
        return Slopes(*map(np.concatenate, ([oil, winding - tank, hot_spot - tank], rates, stiffness)))

    return slopes


def steady(c: Constants[Values], heat: Heating) -> State:
    def oil_with(winding: Values) -> tuple[Values, Values, Values, Values]:
        """The mean oil, the top oil, the bottom oil, and the winding's heat per unit."""
        in_winding, elsewhere = _generated(c, heat, winding)
        oil = heat.ambient + c.oil_rise * (tank_and_phases(in_winding + elsewhere) / c.total) ** c.y
        half = _half_spread(c, oil[:1] - heat.ambient)
        return oil, oil[:1] + half, np.maximum(oil[:1] - half, heat.ambient), in_winding / (c.ohmic + c.eddy)

    def above(oil: Values, metal: Values, loss: Values, rated: Values, rated_film: Values) -> Values:
        """Metal that sheds `loss` per unit. Short of a whole move each round, since warmer oil pulls the other way."""
        wanted = rated * (loss / _fluidity(c, (metal + oil) / 2, rated_film)) ** (1 / c.shedding)
        return oil + np.where(metal > oil, wanted**0.75 * np.abs(metal - oil) ** 0.25, wanted)

    def next_winding(winding: Values) -> Values:
        _, _, bottom, loss = oil_with(winding)
        return above(bottom + c.half_duct * loss**c.x, winding, loss, c.winding_over_duct, c.winding_film)

    winding = fixed_point(next_winding, heat.ambient)
    oil, top, bottom, loss = oil_with(winding)
    beside = _beside_hot_spot(c, top, bottom, loss**c.x)

    def next_hot_spot(hot_spot: Values) -> Values:
        loss = _generated_at_hot_spot(c, heat, hot_spot) / (c.hot_spot_ohmic + c.hot_spot_eddy)
        return above(beside, hot_spot, loss, c.hot_spot_over_oil, c.hot_spot_film)

    hot_spot = np.maximum(fixed_point(next_hot_spot, beside), winding)
    return oil, winding - oil[:1], hot_spot - oil[:1], _half_spread(c, oil - heat.ambient), heat.ambient[None]


def step(c: Constants[Values], state: State, heat: Heating, dt: Values) -> State:
    oil, _, _, half, ambient = state
    # Another cooling stage spreads the oil differently at once. The difference fades, so that nothing jumps.
    carried = (half - _half_spread(c, oil - ambient)) * np.exp(-dt / c.winding_tau)
    ambient = np.where(dt > 0, heat.ambient, ambient)
    y = integrate(_equations, c, heat._replace(ambient=ambient[0]), np.concatenate(state[:3]), dt)
    oil = y[: len(oil)]
    bounded = _windings(c, ambient, oil[:1], y[len(oil) : -len(heat.ohmic)], y[-len(heat.ohmic) :])
    winding, hot_spot = bounded.winding - oil[:1], bounded.hot_spot - oil[:1]
    return oil, winding, hot_spot, _half_spread(c, oil - ambient) + carried, ambient


def nodes(state: State) -> Nodes:
    oil, _, hot_spot, half, ambient = state
    return Nodes(oil[:1] + hot_spot, oil + half, np.maximum(oil[:1] - half[:1], ambient))  # [2, 3]


def state_at(c: Constants[Values], nodes: Nodes) -> State:
    """The ambient is unknown, so it is taken as the one that explains the spread from bottom to top."""
    assert nodes.top_oil is not None and nodes.bottom_oil is not None
    half = np.maximum(nodes.top_oil[:1] - nodes.bottom_oil, 0.0) / 2
    oil = nodes.top_oil - half
    ambient = oil[:1] - np.maximum(c.oil_rise * (half / c.half_spread) ** (c.y / c.z), half)
    hot_spot = nodes.hot_spot - oil[:1]
    share = (c.half_duct + c.winding_over_duct) / (2 * c.height * c.half_duct + c.hot_spot_over_oil)
    return oil, share * (hot_spot + half) - half, hot_spot, np.broadcast_to(half, oil.shape), ambient


def with_oil(c: Constants[Values], state: State, top: Values, bottom: Values) -> State:
    oil, winding, hot_spot, half, ambient = state
    side = np.where(np.isnan(top), -1.0, 1.0)
    measured = np.where(np.isnan(top), bottom, top)
    known = ~np.isnan(measured)
    rise = np.where(known, measured, ambient) - ambient
    # The mean oil whose top or bottom is as measured, by bisection.
    low, high = np.minimum(rise, 0.0), np.where(rise > 0, rise + HOTTEST_C, rise)
    for _ in range(40):
        middle = (low + high) / 2
        under = middle + side * _half_spread(c, middle) < rise
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    moved = np.where(known, oil - oil[:1] + ambient + high, oil)
    new_half = np.where(known, _half_spread(c, moved - ambient), half)
    return moved, winding, hot_spot + (new_half - half)[:1], new_half, ambient
