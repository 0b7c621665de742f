"""The two-node model's constants from a short-circuit test's tables, with the checks that keep them honest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gateway.studies.heatrun.curves import NoFit
from gateway.studies.heatrun.equations import Values, equilibrium_band
from gateway.studies.heatrun.logs import Log
from gateway.studies.heatrun.two_node import (
    Capacities,
    Conductance,
    fit_capacities,
    fit_conductance,
    hot_spot,
    transient_oil_span,
)
from gateway.studies.rating import Duty
from gateway.thermal.fleet import Fleet
from gateway.thermal.losses import RESISTANCE_ZERO_K
from gateway.thermal.transformer import Transformer

COLUMNS = ("current", "total_loss", "ambient", "winding", "radiator_top", "radiator_bottom", "bottom_oil")
OPTIONAL_COLUMNS = ("winding_loss", "hot_spot")

_LEAST_STATES, _LEAST_LOSS_RATIO = 3, 1.8
_LEAST_ROWS, _MOST_FITTED_ROWS = 12, 600
_COLD_K = 3.0
_MOST_MISS_K, _MOST_TRANSIENT_MISS_K = 5.0, 8.0
"""The paper's own are 3.3 K and 6 K."""
_MOST_EXPONENT_ERROR, _MOST_CAPACITY_ERROR = 0.15, 0.15


@dataclass(frozen=True)
class Identification:
    inner: Conductance
    outer: Conductance
    capacities: Capacities
    mean_winding_pu: float
    states: Log
    """With the columns `calculated_hot_spot` and `winding_loss` added."""
    seconds: Values
    transient: Values
    """(rows, 2): the hot spot from outside measurements, and the bottom oil."""
    faults: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def constants(self) -> dict[str, float]:
        """By their keys in a profile."""
        return {
            "k1": self.inner.k,
            "n1": self.inner.n.value,
            "k2": self.outer.k,
            "n2": self.outer.n.value,
            "c1_kj_per_k": self.capacities.winding.value / 1000,
            "c2_kj_per_k": self.capacities.oil.value / 1000,
            "mean_winding_pu": self.mean_winding_pu,
        }


def identify(states: Log, log: Log, factor: float, transformer: Transformer) -> Identification:
    loss = states["total_loss"]
    if len(loss) < _LEAST_STATES or loss.max() < _LEAST_LOSS_RATIO * loss.min():
        cause = f"too few steady states: {len(loss)}, with losses from {loss.min():,.0f} to {loss.max():,.0f} W"
        raise states.refusal(cause, "The exponents need three or more, the highest at twice the loss of the lowest.")
    for row in range(len(loss)):
        states.check_order(slice(row, row + 1))
    bottom, winding_w = states["bottom_oil"], _winding_loss(states, np.arange(len(loss)), transformer)
    hottest = hot_spot(bottom, states["radiator_top"] - states["radiator_bottom"], states["winding"], factor)
    try:
        inner = fit_conductance(winding_w, hottest - bottom, "n1")
        outer = fit_conductance(loss, bottom - states["ambient"], "n2")
    except NoFit as error:
        raise states.refusal(str(error), "Check that each row is a steady state, and the columns' names.") from None

    rows = _transient_rows(log, transformer)
    seconds, over_oil = log.seconds[rows] - log.seconds[rows[0]], log["winding"] - log["bottom_oil"]
    steady = log.last(3600, int(rows[-1]))
    span = (log["radiator_top"] - log["radiator_bottom"])[steady].mean()
    span_now = transient_oil_span(seconds, over_oil[rows], over_oil[steady].mean(), span)
    oil = log["bottom_oil"][rows]
    measured = np.column_stack([hot_spot(oil, span_now, log["winding"][rows], factor), oil])
    loaded = np.maximum(rows, rows[0] + 1)  # The first row is the moment of switching on.
    first = _winding_loss(log, loaded, transformer)
    losses = np.column_stack([first, log["total_loss"][loaded] - first])
    try:
        capacities = fit_capacities(seconds, losses, log["ambient"][rows], measured, inner, outer)
    except NoFit as error:
        raise log.refusal(str(error), "Log from switching on, every five minutes or more often.") from None

    notes = [*states.notes, *log.notes]
    notes += [
        f"{name} is held at zero, as in the paper" for name, c in (("n1", inner), ("n2", outer)) if c.held_at_zero
    ]
    added = {"calculated_hot_spot": hottest, "winding_loss": winding_w}
    return Identification(
        inner=inner,
        outer=outer,
        capacities=capacities,
        mean_winding_pu=float(np.mean((states["winding"] - bottom) / (hottest - bottom))),
        states=replace(states, columns={**states.columns, **added}),
        seconds=seconds,
        transient=measured,
        faults=tuple(_faults(inner, outer, capacities)),
        notes=tuple(notes),
    )


def profile_miss_k(found: Identification, transformer: Transformer) -> float:
    """How far the finished profile, from current and ambient alone, is from the steady states' hot spots."""
    stage, states = transformer.stages[-1], found.states
    short_circuit = replace(transformer, stages=(replace(stage, losses=replace(stage.losses, no_load_w=0.0)),))
    fleet = Fleet([short_circuit] * len(states.lines))
    drive = Duty().drive(states["current"] / transformer.rated_current_a, states["ambient"])
    return float(np.abs(fleet.temperatures(fleet.steady(drive)).hot_spot[:, 0] - states["calculated_hot_spot"]).max())


def profile_faults(miss_k: float) -> list[str]:
    if miss_k <= _MOST_MISS_K:
        return []
    return [
        f"on the profile's losses, the model is {miss_k:.1f} K from a steady state. Check them, and their temperature."
    ]


def _winding_loss(log: Log, rows: np.typing.NDArray[np.intp], transformer: Transformer) -> Values:
    """P1 (14), unless the table gives it, from the profile's losses: those are what the model will run on."""
    losses, zero = transformer.stages[-1].losses, RESISTANCE_ZERO_K[transformer.conductor]
    resistance = (zero + log["winding"][rows]) / (zero + transformer.loss_temperature_c)
    squared = (log["current"][rows] / transformer.rated_current_a) ** 2
    watts = (
        log["winding_loss"][rows]
        if "winding_loss" in log
        else squared * (losses.ohmic_w * resistance + losses.eddy_w / resistance)
    )
    total = log["total_loss"][rows]
    if len(wrong := np.flatnonzero((watts > 1.2 * total) | (watts <= 0.4 * total))):
        cause = (
            f"the total loss is {total[wrong[0]]:,.0f} W, but that of the windings comes to {watts[wrong[0]]:,.0f} W"
        )
        remedy = "Give the loss in watts, and the current on the side of rated_current_a."
        raise log.refusal(cause, remedy, int(rows[wrong[0]]))
    return watts


def _transient_rows(log: Log, transformer: Transformer) -> np.typing.NDArray[np.intp]:
    first, last = log.loaded_rows(transformer.rated_current_a)
    first = max(first - 1, 0)
    if last - first < _LEAST_ROWS:
        raise log.refusal(f"only {last - first} rows are under load", "Log every five minutes or more often.")
    log.check_order(log.last(3600, last))
    if (warm := log["winding"][first] - log["bottom_oil"][first]) > _COLD_K:
        cause = f"at the start, the winding is {warm:.1f} K over the bottom oil"
        raise log.refusal(cause, "Equation 12 is for switching on from no load. Begin the log there.", first)
    hour = log.last(3600, last)
    over_oil = (log["winding"] - log["bottom_oil"])[hour]
    drift = abs(np.polyfit(log.seconds[hour] / 3600, over_oil, 1)[0]) if len(over_oil) > 1 else np.inf
    if drift > equilibrium_band(over_oil.mean()) or log.seconds[last] - log.seconds[first] < 7200:
        cause = "the transient ends short of equilibrium, and equations 10 and 11 need its steady values"
        raise log.refusal(cause, "Hold the load for longer.", last)
    rows = np.arange(first, last + 1)
    return rows[:: -(-len(rows) // _MOST_FITTED_ROWS)]


def _faults(inner: Conductance, outer: Conductance, capacities: Capacities) -> list[str]:
    faults = []
    for name, conductance in (("n1", inner), ("n2", outer)):
        if conductance.worst_miss_k > _MOST_MISS_K:
            faults.append(
                f"a steady state is {conductance.worst_miss_k:.1f} K off the curve of {name}. Check the rows."
            )
        elif not conductance.n.error <= _MOST_EXPONENT_ERROR:
            faults.append(f"{name} is uncertain by {conductance.n.error:.2f}. Add steady states, over a wider range.")
    if (miss := max(capacities.worst_miss_k)) > _MOST_TRANSIENT_MISS_K:
        faults.append(f"the model is {miss:.1f} K from the transient. Check that it is of the same unit and coolers.")
    for name, capacity in (("C1", capacities.winding), ("C2", capacities.oil)):
        if not capacity.error <= _MOST_CAPACITY_ERROR * capacity.value:
            faults.append(f"{name} is uncertain by over 15 %. Log the transient more often, and for longer.")
    return faults
