"""The identification of the two-node model. Equation numbers here are those of Radakovic and Feser (2003)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from gateway.studies.heatrun.curves import Estimate, NoFit, standard_errors
from gateway.studies.heatrun.equations import Values

_TOP_OIL_DELAY_S = 600.0
_MOST_EXPONENT = 1.5
_CAPACITY_SPAN = np.log(100)
"""A capacity is sought within this factor of its first guess."""


@dataclass(frozen=True)
class Conductance:
    """Heat flow = k × difference^(1 + n) (1 and 2)."""

    k: float
    n: Estimate
    worst_miss_k: float

    @property
    def held_at_zero(self) -> bool:
        return self.n.value == 0

    def flow(self, difference: float) -> float:
        return float(self.k * difference * abs(difference) ** self.n.value)

    def difference(self, watts: Values) -> Values:
        return np.asarray((watts / self.k) ** (1 / (1 + self.n.value)))


@dataclass(frozen=True)
class Capacities:
    """In J/K."""

    winding: Estimate
    oil: Estimate
    fitted: Values
    """(rows, 2): the hot spot and the bottom oil."""
    worst_miss_k: tuple[float, float]


def hot_spot(bottom_oil: Values, oil_span: Values, winding: Values, factor: float) -> Values:
    """From outside measurements (6 and 13). When steady, `oil_span` is the radiator's top less its bottom."""
    return bottom_oil + oil_span + factor * (winding - bottom_oil - oil_span / 2)


def transient_oil_span(seconds: Values, winding_over_oil: Values, steady_over_oil: float, steady_span: float) -> Values:
    """The oil's rise along the winding after switching on, which the radiators show too late (10 to 12)."""
    return np.asarray(steady_span * winding_over_oil / steady_over_oil * -np.expm1(-seconds / _TOP_OIL_DELAY_S))


def fit_conductance(watts: Values, difference: Values, name: str) -> Conductance:
    """By least squares on the temperatures, as the paper does. Like the paper's, the exponent is not below zero."""
    middle = float(np.exp(np.log(watts).mean()))

    def residuals(x: Values) -> Values:
        return np.asarray(x[0] * (watts / middle) ** x[1] - difference)

    free = least_squares(residuals, [difference.mean(), 0.8])
    (at_middle, power), errors = map(float, free.x), standard_errors(np.asarray(free.jac), free.fun)[0]
    if power < 1 / (1 + _MOST_EXPONENT):
        raise NoFit(f"the fit of {name} ends on its bound of {_MOST_EXPONENT}: the temperatures hardly follow the loss")
    if power > 1.25:
        raise NoFit(f"the fit of {name} ends on its bound of 0: the temperatures grow much faster than the loss")
    if power > 1:
        at_middle, power = float(middle * (watts @ difference) / (watts @ watts)), 1.0
    miss = float(np.abs(residuals(np.array([at_middle, power]))).max())
    return Conductance(
        float(middle / at_middle ** (1 / power)), Estimate(float(1 / power - 1), float(errors[1] / power**2)), miss
    )


def fit_capacities(
    seconds: Values, losses: Values, ambient: Values, measured: Values, inner: Conductance, outer: Conductance
) -> Capacities:
    """From one transient (3 and 4). The columns of `losses` are P1 and P2; of `measured`, hot spot and bottom oil."""
    inputs = np.vstack([losses.T, ambient])

    def slopes(nodes: Values, time: float, capacities: Values) -> list[float]:
        winding_w, other_w, air = (np.interp(time, seconds, values) for values in inputs)
        to_oil = inner.flow(nodes[0] - nodes[1])
        return [(winding_w - to_oil) / capacities[0], (other_w + to_oil - outer.flow(nodes[1] - air)) / capacities[1]]

    def residuals(x: Values) -> Values:
        course = odeint(slopes, x[2:], seconds, args=(np.exp(x[:2]),), rtol=1e-7, atol=1e-5)
        return np.asarray(course - measured).ravel()

    rises = np.array([measured[-1, 0] - measured[-1, 1], measured[-1, 1] - ambient[-1]])
    guess = np.log(np.array([1200, 7200]) * losses[-1].sum() / rises)
    low, high = ([*(guess + side * _CAPACITY_SPAN), side * np.inf, side * np.inf] for side in (-1, 1))
    # The start is fitted too, or the noise of the first row would count for as much as all the others.
    fit = least_squares(
        residuals,
        [*guess, *measured[0]],
        jac=functools.partial(_slopes_of, residuals),
        bounds=(low, high),
        xtol=1e-5,
        ftol=1e-5,
    )
    for name, moved in zip(("C1", "C2"), np.abs(fit.x[:2] - guess), strict=True):
        if moved > 0.98 * _CAPACITY_SPAN:
            raise NoFit(f"the fit of {name} ends on its bound")
    errors, misses = standard_errors(np.asarray(fit.jac), fit.fun)[0], fit.fun.reshape(-1, 2)
    winding, oil = (
        Estimate(float(np.exp(x)), float(np.exp(x) * error)) for x, error in zip(fit.x[:2], errors[:2], strict=True)
    )
    worst = np.abs(misses).max(axis=0)
    return Capacities(winding, oil, measured + misses, (float(worst[0]), float(worst[1])))


def _slopes_of(residuals: Callable[[Values], Values], x: Values) -> Values:
    """With steps well above the ODE solver's tolerance."""
    step, here = 0.01, residuals(x)
    return np.column_stack([(residuals(x + step * unit) - here) / step for unit in np.eye(len(x))])
