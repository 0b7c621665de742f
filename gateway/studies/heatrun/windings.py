"""The windings' temperatures at a shutdown, and their time constant, from the hot resistances (9.8.2 and 9.8.7)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gateway.errors import BadInput, Problem
from gateway.studies.heatrun.curves import Lag, NoFit, WindingReadings, fit_floor, fit_windings, lagged, pooled_if_alike
from gateway.studies.heatrun.equations import Values
from gateway.studies.heatrun.logs import Log, Resistances

_OIL_WINDOW_S = 3 * 3600.0
_LEAST_GRADIENT_K = 1.0
_LATEST_FIRST_READING_S = 240.0
_NOTED_FLOOR_K, _MOST_FLOOR_K = 1.0, 4.0
"""The oil in a winding can be a little warmer than the tank's average."""


@dataclass(frozen=True)
class Shutdown:
    """One winding after one run."""

    path: Path
    readings: WindingReadings
    curve: Lag
    average_oil_c: float
    """At the shutdown."""
    notes: tuple[str, ...]

    @property
    def winding_c(self) -> float:
        return self.average_oil_c + self.curve.start.value


def evaluate_shutdown(log: Log, last_loaded: int, hot: Resistances, oil_tau_s: float) -> dict[str, Shutdown]:
    shutdowns = {}
    for name, (seconds, winding) in hot.temperatures.items():
        oil, errors = _average_oil(log, last_loaded, np.concatenate([[0], seconds]), oil_tau_s)
        gradient = winding - oil[1:]
        readings = WindingReadings(seconds, gradient, errors[1:])
        if not _LEAST_GRADIENT_K < gradient[0] < 80:
            cause = f"'{name}' is at {winding[0]:.1f} °C in its first reading, and the average oil at {oil[1]:.1f} °C"
            remedy = "Check its cold resistance and temperature, and that the file is this run's."
            raise BadInput(Problem(cause, remedy, hot.path))
        try:
            (curve,) = fit_windings([readings])
        except NoFit as error:
            remedy = "Check that the times are seconds since the shutdown, and that the resistance falls."
            raise BadInput(Problem(f"'{name}': {error}", remedy, hot.path)) from None
        floor = fit_floor(readings)
        if abs(floor.value) > max(_MOST_FLOOR_K, 3 * floor.error):
            cause = f"'{name}' levels off {floor.value:+.1f} K from the average oil, where it should meet it"
            remedy = "Check its cold resistance and temperature, and that the file is this run's."
            raise BadInput(Problem(cause, remedy, hot.path))
        notes = []
        if abs(floor.value) > max(_NOTED_FLOOR_K, 3 * floor.error):
            notes.append(f"'{name}' levels off {floor.value:+.1f} K from the average oil; check its cold resistance")
        if len(log.seconds) - last_loaded <= 2:
            notes.append("the oil is not logged after the shutdown, so it is taken to fall with its time constant")
        if seconds[0] > _LATEST_FIRST_READING_S:
            notes.append(f"the first reading of '{name}' is over 4 min after the shutdown")
        if curve.scatter_k > max(0.75, 0.05 * curve.start.value):
            cause = f"'{name}' is {curve.scatter_k:.1f} K (RMS) from any cooling curve that ends at the average oil"
            remedy = "Check its cold resistance, and leave out readings taken before the measuring current settled."
            raise BadInput(Problem(cause, remedy, hot.path))
        shutdowns[name] = Shutdown(hot.path, readings, curve, float(oil[0]), tuple(notes))
    return shutdowns


def share_time_constants(runs: Sequence[Mapping[str, Shutdown]]) -> list[dict[str, Shutdown]]:
    """Each winding's curves fitted again together, where the runs agree on its time constant."""
    shared = [dict(run) for run in runs]
    for name in dict.fromkeys(name for run in runs for name in run):
        having = [run for run in shared if name in run]
        for run, curve in zip(having, pooled_if_alike([run[name].readings for run in having]), strict=True):
            run[name] = replace(run[name], curve=curve)
    return shared


def _average_oil(log: Log, last_loaded: int, after_shutdown: Values, tau: float) -> tuple[Values, Values]:
    """A curve through the readings round the shutdown, and its errors. 0.3 K in one reading would be 0.03 of m."""
    seconds = log.seconds - log.seconds[last_loaded]
    ambient = lagged(seconds, log["ambient"], tau)
    rise, wanted_ambient = log.average_oil - ambient, np.interp(after_shutdown, seconds, ambient)
    near = (seconds >= -_OIL_WINDOW_S) & (seconds <= after_shutdown[-1] + 900)
    # The oil follows the logged current through its lag, whatever steps the current took.
    heat = lagged(seconds, log["current"] ** 2, tau, held=True) / log["current"][last_loaded] ** 2

    def terms(at: Values) -> Values:
        before = np.minimum(at, 0)
        columns = [np.ones_like(at), np.expm1(-before / tau), np.interp(before, seconds, heat)]
        return np.column_stack([*columns, np.expm1(-np.maximum(at, 0) / tau)])

    known, wanted = terms(seconds[near]), terms(after_shutdown)
    if (seconds[near] > 0).sum() < 2:
        # With nothing logged after the shutdown, the oil falls towards the ambient.
        near &= seconds <= 0
        known, wanted = terms(seconds[near]), terms(np.zeros(1)) * np.exp(-after_shutdown / tau)[:, None]
    left, sizes, right = np.linalg.svd(known, full_matrices=False)
    kept = sizes > 1e-6 * sizes[0]
    spread, along = wanted @ right[kept].T / sizes[kept], rise[near] @ left[:, kept]
    scatter = np.linalg.norm(rise[near] - left[:, kept] @ along) / np.sqrt(max(near.sum() - kept.sum(), 1))
    return wanted_ambient + spread @ along, scatter * spread
