"""Ratings from a steady state: the permissible load for a time, and the time to a limit at a load."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gateway.thermal.drive import Drive
from gateway.thermal.rating import DAY_S, HOT_SPOT, TOP_OIL, Rater, moments
from gateway.thermal.rating_limits import LIMIT_NAMES, Limits
from gateway.thermal.rating_search import Values
from gateway.thermal.transformer import Transformer

HIGHEST_STAGE = 99

_FINE_SHARE = 0.02


@dataclass(frozen=True)
class Duty:
    """What holds before and during the load."""

    from_load: float = 1.0
    fhl: float = 1.0
    fhl_str: float = 1.0
    stage: int = HIGHEST_STAGE

    def drive(self, load: float | Values, ambient: float | Values) -> Drive:
        """A row for each load or ambient."""
        load, ambient = np.broadcast_arrays(np.atleast_1d(np.asarray(load, float)), np.asarray(ambient, float))
        phases = np.ones((len(load), 3))
        stage, energized = np.full(len(load), self.stage), np.ones(len(load), bool)
        return Drive(load[:, None] * phases, self.fhl * phases, self.fhl_str * phases, ambient, energized, stage)


@dataclass(frozen=True)
class Rating:
    ambient: float
    minutes: float | None
    """None is for good."""
    permissible_load: float
    limited_by: str
    max_hot_spot: float
    max_top_oil: float
    """NaN in a model without top oil."""
    life_consumed: float
    """Hours of normal life, over the duration; over a day if that is for good."""
    starts_over_limit: bool


@dataclass(frozen=True)
class Endurance:
    minutes_to: dict[str, float]
    """By limit; infinite for one that is never reached."""
    steady_hot_spot: float
    steady_top_oil: float

    @property
    def limited_by(self) -> str | None:
        first = min(self.minutes_to, key=self.minutes_to.__getitem__)
        return first if math.isfinite(self.minutes_to[first]) else None


def permissible_loads(
    transformer: Transformer, limits: Limits, duty: Duty, ambients: Sequence[float], minutes: float | None
) -> list[Rating]:
    count, air = len(ambients), np.array(ambients, dtype=np.float64)
    rater, offset, bounds = Rater([transformer] * count), np.zeros(count), np.array([limits] * count)
    drive = duty.drive(duty.from_load, air)
    if minutes is None:
        found, times = rater.continuous(drive, offset, bounds), np.array([0, DAY_S])
        state = rater.fleet.steady(duty.drive(found.load, air))
    else:
        state, times = rater.fleet.steady(drive), moments(minutes * 60, share=_FINE_SHARE)
        found = rater.permissible(state, drive, offset, bounds, minutes * 60)
    course = rater.course(state, duty.drive(found.load, air), offset, times).temperatures
    life_h = np.trapezoid(rater.fleet.ageing(course[..., HOT_SPOT].T), times) / 3600
    over = (course[0] > bounds[:, : TOP_OIL + 1] + 0.05).any(axis=1) & (minutes is not None)
    highest = course.max(axis=0)
    return [
        Rating(
            ambient=float(air[row]),
            minutes=minutes,
            permissible_load=float(found.load[row]),
            limited_by=LIMIT_NAMES[found.limited_by[row]],
            max_hot_spot=float(highest[row, HOT_SPOT]),
            max_top_oil=float(highest[row, TOP_OIL]),
            life_consumed=float(life_h[row]),
            starts_over_limit=bool(over[row]),
        )
        for row in range(count)
    ]


def endurance(transformer: Transformer, limits: Limits, duty: Duty, ambient: float, load: float) -> Endurance:
    rater, times = Rater([transformer]), moments(30 * DAY_S, share=_FINE_SHARE)
    drive = duty.drive(load, ambient)
    state = rater.fleet.steady(replace(drive, load=np.full((1, 3), duty.from_load)))
    course = rater.course(state, drive, np.zeros(1), times)
    hot_spot_s, top_oil_s = course.seconds_to(np.array([[limits.hot_spot_c, limits.top_oil_c]]))[0]
    faa = rater.fleet.ageing(course.temperatures[..., HOT_SPOT].T)[0]
    life_s = np.concatenate([[0], np.cumsum(np.diff(times) * (faa[1:] + faa[:-1]) / 2)])
    over = life_s - limits.equivalent_faa * np.maximum(times, DAY_S)
    after = int((over > 0).argmax())
    ageing_s = np.interp(0, over[after - 1 : after + 1], times[after - 1 : after + 1]) if after else math.inf
    seconds = (hot_spot_s, top_oil_s, 0 if load > limits.current_pu else math.inf, ageing_s)
    steady = course.temperatures[-1, 0]
    minutes = {name: float(time / 60) for name, time in zip(LIMIT_NAMES, seconds, strict=True)}
    return Endurance(minutes, float(steady[HOT_SPOT]), float(steady[TOP_OIL]))
