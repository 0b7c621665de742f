"""What to apply in a test, and what to expect: three steady runs (clause 9), or a load cycle (10.3, 10.4 and 11.6)."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from gateway.studies.heatrun.equations import Values, relative_loss, rms_load, short_circuit_current
from gateway.studies.rating import Duty
from gateway.studies.rating_cycle import DailyCycle, repeated
from gateway.thermal.drive import Temperatures
from gateway.thermal.fleet import Fleet
from gateway.thermal.history import run_history
from gateway.thermal.transformer import Transformer

STANDARD_LOADS = (1.0, 0.7, 1.25)
"""In the order of testing."""

_HOUR_S = 3600.0
_LEAD_S = 12 * _HOUR_S
_MOST_LOAD_PU = 5.0
_PREDICTION_STEP_S = 120.0


@dataclass(frozen=True)
class Step:
    """The temperatures are the highest that the test current brings; the top oil is NaN in a model without it."""

    load: float
    minutes: float | None
    """None is until equilibrium."""
    test_current_a: float
    load_current_a: float
    total_loss_w: float
    top_oil: float
    hot_spot: float

    def keeps(self, hot_spot_limit: float, top_oil_limit: float) -> bool:
        return not (self.hot_spot > hot_spot_limit or self.top_oil > top_oil_limit)


@dataclass(frozen=True)
class CyclePlan:
    conditioning: Step
    starting_oil_rise_k: float
    steps: list[Step]
    ends_at: str
    """The time of the cycle's row with which the test ends."""
    equivalent: Step
    """The continuous load of 11.6."""


def steady_run(transformer: Transformer, load: float, ambient: float) -> Step:
    loads = np.array([load, _test_current(transformer, load)])
    top_oil, hot_spot = _under_test(*(_steady(transformer, one, ambient) for one in loads))
    return _step(transformer, load, None, top_oil[0], hot_spot[0])


def highest_steady_load(transformer: Transformer, ambient: float, hot_spot_limit: float, top_oil_limit: float) -> float:
    """To which 5.4 would have the last run reduced."""

    def excess(load: float) -> float:
        run = steady_run(transformer, load, ambient)
        return float(np.fmax(run.hot_spot - hot_spot_limit, run.top_oil - top_oil_limit))

    return _load_where(excess)


def plan_cycle(transformer: Transformer, cycle: DailyCycle, ambient: float) -> CyclePlan:
    day = repeated(transformer, cycle)
    conditioning, steps = _steps_back_from(cycle, day.hottest_row)
    loads, durations = (np.array(values) for values in zip(*steps, strict=True))
    top_oil, hot_spot, owner = _through_steps(transformer, conditioning, loads, durations, ambient)
    equivalent = _load_where(lambda load: _steady(transformer, load, ambient).hot_spot.max() - day.max_hot_spot)
    start = steady_run(transformer, conditioning, ambient)
    # Equation 12, which is the model's own value unless the profile is for another model.
    rise = starting_oil_rise(transformer, conditioning)
    return CyclePlan(
        conditioning=start,
        starting_oil_rise_k=rise if np.isnan(start.top_oil) else start.top_oil - ambient,
        steps=[
            _step(transformer, load, seconds / 60, top_oil[owner == index].max(), hot_spot[owner == index].max())
            for index, (load, seconds) in enumerate(steps)
        ],
        ends_at=cycle.labels[day.hottest_row],
        equivalent=steady_run(transformer, equivalent, ambient),
    )


def starting_oil_rise(transformer: Transformer, conditioning_load: float) -> float:
    """Equation 12."""
    stage = transformer.stages[-1]
    return float(stage.top_oil_rise_k * relative_loss(conditioning_load, _no_load_share(transformer)) ** stage.n)


def _steps_back_from(cycle: DailyCycle, hottest_row: int) -> tuple[float, list[tuple[float, float]]]:
    """The conditioning load, and each step's load and seconds: an hour or more, except the last (10.3)."""
    backwards = (hottest_row - np.arange(3 * len(cycle.durations))) % len(cycle.durations)
    loads = (cycle.loads * cycle.drive.energized)[backwards]
    edges = np.concatenate([[0], np.cumsum(cycle.durations[backwards])])

    def rms(near: float, far: float) -> float:
        return rms_load(loads, np.diff(np.clip(edges, near, far)))

    changes = edges[1:-1][np.diff(loads) != 0]
    cuts = [0.0, float(changes[0]) if len(changes) else _HOUR_S]
    while cuts[-1] < cuts[1] + _LEAD_S:
        following = changes[changes >= cuts[-1] + _HOUR_S][:1]
        cuts.append(max(cuts[-1] + _HOUR_S, min([cuts[1] + _LEAD_S, *following.tolist()])))
    steps = [(rms(near, far), far - near) for near, far in itertools.pairwise(cuts)]
    return rms(cuts[-1], cuts[-1] + _LEAD_S), steps[::-1]


def _through_steps(
    transformer: Transformer, conditioning: float, loads: Values, durations: Values, ambient: float
) -> tuple[Values, Values, Values]:
    """Top oil and hot spot every few minutes, and the step that each belongs to."""
    parts = np.ceil(durations / _PREDICTION_STEP_S).astype(np.intp)
    owner = np.repeat(np.arange(len(parts)), parts)
    seconds = np.concatenate([[0], np.cumsum((durations / parts)[owner])])
    simulated = np.insert(loads[owner], 0, conditioning)
    applied = np.array([_test_current(transformer, load) for load in simulated])
    histories = (run_history(transformer, seconds, Duty().drive(values, ambient)) for values in (simulated, applied))
    return *_under_test(*histories), np.insert(owner, 0, 0).astype(np.float64)


def _under_test(simulated: Temperatures, applied: Temperatures) -> tuple[Values, Values]:
    """Top oil and hot spot. The oil is that of the simulated load, but the winding carries the whole test current."""
    oil, applied_oil = (np.where(np.isnan(t.top_oil), t.bottom_oil, t.top_oil) for t in (simulated, applied))
    return simulated.top_oil, oil + applied.hot_spot[:, 0] - applied_oil


def _steady(transformer: Transformer, load: float, ambient: float) -> Temperatures:
    fleet = Fleet([transformer])
    return fleet.temperatures(fleet.steady(Duty().drive(load, ambient)))


def _load_where(excess: Callable[[float], float]) -> float:
    if excess(0) >= 0:
        return 0.0
    for load in np.arange(0.5, _MOST_LOAD_PU + 0.1, 0.5):
        if excess(load) > 0:
            return float(brentq(excess, load - 0.5, load, xtol=1e-6))
    return _MOST_LOAD_PU


def _no_load_share(transformer: Transformer) -> float:
    losses = transformer.stages[-1].losses
    return losses.no_load_w / losses.load_w


def _test_current(transformer: Transformer, load: float) -> float:
    return short_circuit_current(load, _no_load_share(transformer))


def _step(transformer: Transformer, load: float, minutes: float | None, top_oil: float, hot_spot: float) -> Step:
    current, rated = _test_current(transformer, load), transformer.rated_current_a
    loss = transformer.stages[-1].losses.load_w * current**2
    return Step(float(load), minutes, current * rated, load * rated, loss, float(top_oil), float(hot_spot))
