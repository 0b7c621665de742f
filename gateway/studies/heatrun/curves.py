"""The least-squares fits of clause 9.8. They know arrays only, and raise `NoFit` where the data has no such curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import fdtri, stdtrit

from gateway.studies.heatrun.equations import Values

OIL_TIME_CONSTANTS_S = (600.0, 108_000.0)
WINDING_TIME_CONSTANTS_S = (20.0, 3600.0)
_ON_BOUND = 0.02
_SIGNIFICANCE = 0.001
_LEAST_NOISE_K = 0.02
_HARMLESS_FLOOR_K, _ANY_OFFSET_K = 0.4, 100.0


class NoFit(ValueError):
    pass


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    """One standard deviation, from the scatter of the readings alone."""


@dataclass(frozen=True)
class Lag:
    """A first-order approach to a final value."""

    seconds: Values
    fitted: Values
    start: Estimate
    final: float
    time_constant_s: Estimate
    scatter_k: float


@dataclass(frozen=True)
class PowerLaw:
    exponent: Estimate
    at_one: float
    worst_miss: float
    """The largest distance of a point from the line, as a share of its value."""


def fit_oil(seconds: Values, oil: Values, ambient: Values, *, loaded: bool) -> Lag:
    """The oil's time constant (9.8.6), by least squares in place of one reading at 63 %.

    The ambient acts through the same lag, so a hall that warms up does not bend the result. `start` and `final` are
    rises over ambient; without load, the final one is 0.
    """
    elapsed = seconds - seconds[0]

    def curve(start: float, final: float, tau: float) -> Values:
        decay = np.exp(-elapsed / tau)
        return np.asarray(lagged(elapsed, ambient, tau) + final + (start - final) * decay)

    def residuals(x: Values) -> Values:
        return curve(x[1], x[2] if loaded else 0, np.exp(x[0])) - oil

    rise = oil - ambient
    guess = [np.log(np.clip(elapsed[-1] / 4, 1200, 36_000)), rise[0], *([rise[-1]] if loaded else [])]
    x, errors, scatter = _solve(residuals, guess, OIL_TIME_CONSTANTS_S, "oil")
    tau, final = float(np.exp(x[0])), float(x[2]) if loaded else 0.0
    start = Estimate(float(x[1]), float(errors[1]))
    return Lag(seconds, curve(x[1], final, tau), start, final, Estimate(tau, tau * float(errors[0])), scatter)


def lagged(seconds: Values, values: Values, tau: float, *, held: bool = False) -> Values:
    """Through a first-order lag. Between rows the values run straight, or are `held` at the later row's."""
    targets = values[1:] if held else (values[1:] + values[:-1]) / 2
    levels = [float(values[0])]
    for target, share in zip(targets.tolist(), (-np.expm1(-np.diff(seconds) / tau)).tolist(), strict=True):
        levels.append(levels[-1] + (target - levels[-1]) * share)
    return np.array(levels)


def linear_fit(terms: Values, measured: Values) -> list[Estimate]:
    """The weight of each column of `terms`."""
    weights = np.linalg.lstsq(terms, measured)[0]
    errors, _ = standard_errors(terms, terms @ weights - measured)
    return [Estimate(float(weight), float(error)) for weight, error in zip(weights, errors, strict=True)]


@dataclass(frozen=True)
class WindingReadings:
    seconds: Values
    """Since the shutdown."""
    gradient: Values
    """The winding over the average oil."""
    oil_errors: Values
    """(readings, k): independent ways in which that oil's curve may be wrong, each by one standard deviation."""


def fit_windings(curves: Sequence[WindingReadings]) -> list[Lag]:
    """One time constant for these curves (9.8.7).

    The fit is to the temperatures, not their logarithms, which would give the small and noisy tail most weight.
    """
    return _fit_windings(curves)[0]


def _fit_windings(curves: Sequence[WindingReadings]) -> tuple[list[Lag], float]:
    """And the sum of squares. An error of the oil moves all of a curve's readings together, and counts only once."""
    discounts = []
    for curve in curves:
        noise = max(float(np.diff(curve.gradient, 3).std() / np.sqrt(20)), _LEAST_NOISE_K)
        directions, sizes, _ = np.linalg.svd(curve.oil_errors, full_matrices=False)
        discounts.append((directions, 1 - noise / np.hypot(noise, sizes)))

    def fitted(x: Values) -> list[Values]:
        return [start * np.exp(-curve.seconds / np.exp(x[0])) for start, curve in zip(x[1:], curves, strict=True)]

    def residuals(x: Values) -> Values:
        misses = (values - curve.gradient for values, curve in zip(fitted(x), curves, strict=True))
        return np.concatenate([r - u @ (share * (r @ u)) for r, (u, share) in zip(misses, discounts, strict=True)])

    guess = [np.log(400), *(curve.gradient[0] for curve in curves)]
    x, errors, scatter = _solve(residuals, guess, WINDING_TIME_CONSTANTS_S, "winding")
    tau = Estimate(float(np.exp(x[0])), float(np.exp(x[0]) * errors[0]))
    lags = [
        Lag(curve.seconds, values, Estimate(float(start), float(error)), 0.0, tau, scatter)
        for curve, values, start, error in zip(curves, fitted(x), x[1:], errors[1:], strict=True)
    ]
    return lags, float(np.square(residuals(x)).sum())


def with_free_floor(curve: WindingReadings) -> WindingReadings:
    """For a curve that may level off at any distance from the oil. The fits then give the part that decays."""
    any_offset = np.full((len(curve.seconds), 1), _ANY_OFFSET_K)
    return replace(curve, oil_errors=np.hstack([curve.oil_errors, any_offset]))


def misses_the_oil(curve: WindingReadings) -> bool:
    """Whether the curve levels off away from the average oil, by more than chance and more than is harmless."""

    def residuals(x: Values) -> Values:
        return np.asarray(x[1] * np.exp(-curve.seconds / np.exp(x[0])) + x[2] - curve.gradient)

    try:
        x, errors, _ = _solve(residuals, [np.log(400), curve.gradient[0], 0], WINDING_TIME_CONSTANTS_S, "winding")
    except NoFit:
        return False
    error = np.hypot(errors[2], np.linalg.norm(curve.oil_errors[-1]))
    return bool(abs(x[2]) > max(_HARMLESS_FLOOR_K, stdtrit(len(curve.seconds) - 3, 1 - _SIGNIFICANCE / 2) * error))


def pooled_if_alike(curves: Sequence[WindingReadings]) -> list[Lag]:
    """The curves with one time constant, unless an F test tells theirs apart.

    Going back to the shutdown magnifies an error in the time constant, most of all in the small curve of a light load.
    """
    fits = [_fit_windings([curve]) for curve in curves]
    separate, apart = [lags[0] for lags, _ in fits], sum(squares for _, squares in fits)
    if len(curves) < 2:
        return separate
    pooled, together = _fit_windings(curves)
    freed, left = len(curves) - 1, sum(len(curve.seconds) - 2 for curve in curves)
    differ = (together - apart) / freed > fdtri(freed, left, 1 - _SIGNIFICANCE) * apart / left
    return separate if differ else pooled


def fit_power_law(x: Sequence[float], y: Sequence[Estimate]) -> PowerLaw:
    """The straight line on log-log paper (9.8.4 and 9.8.5)."""
    log_x, log_y = np.log(x), np.log([point.value for point in y])
    weights = (log_x - log_x.mean()) / np.square(log_x - log_x.mean()).sum()
    slope = float(weights @ log_y)
    intercept = float(log_y.mean() - slope * log_x.mean())
    misses = log_y - intercept - slope * log_x
    from_readings = np.linalg.norm(weights * [point.error / point.value for point in y])
    from_line = np.linalg.norm(weights) * np.linalg.norm(misses) / np.sqrt(max(len(x) - 2, 1))
    return PowerLaw(
        Estimate(slope, float(max(from_readings, from_line))), float(np.exp(intercept)), float(np.abs(misses).max())
    )


def standard_errors(jacobian: Values, residuals: Values) -> tuple[Values, float]:
    """Of each parameter of a fit, infinite where the data does not fix it; and the scatter of the readings."""
    scatter = float(np.sqrt(np.square(residuals).sum() / max(len(residuals) - jacobian.shape[1], 1)))
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    if singular[-1] <= 1e-9 * singular[0]:
        return np.full(jacobian.shape[1], np.inf), scatter
    return scatter * np.linalg.norm(directions / singular[:, None], axis=0), scatter


def _solve(
    residuals: Callable[[Values], Values], guess: Sequence[float], bounds: tuple[float, float], part: str
) -> tuple[Values, Values, float]:
    """The first parameter is the logarithm of a time constant; the others are free."""
    low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
    low[0], high[0] = np.log(bounds)
    fit = least_squares(residuals, guess, bounds=(low, high))
    if min(fit.x[0] - low[0], high[0] - fit.x[0]) < _ON_BOUND:
        raise NoFit(f"the fit of the {part} time constant ends on its bound of {np.exp(fit.x[0]) / 60:.3g} min")
    return fit.x, *standard_errors(np.asarray(fit.jac), fit.fun)
