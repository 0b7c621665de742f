"""The report's plots."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from gateway.plain_text import one_line
from gateway.studies.heatrun.assessment import Assessment
from gateway.studies.heatrun.characteristics import Characteristics
from gateway.studies.heatrun.curves import PowerLaw
from gateway.studies.heatrun.equations import Values, relative_loss
from gateway.studies.heatrun.evaluation import Evaluation
from gateway.studies.heatrun.identification import Identification
from gateway.studies.heatrun.runs import EQUILIBRIUM_S
from gateway.studies.plots import BLACK, BLUE, COLOURS, GREEN, GREY, RED, SKY, legend, plotting

_MOST_DOTS = 600
_LOGGED = {"hot_spot": RED, "top_oil": BLUE, "bottom_oil": SKY, "ambient": GREY}


def draw(result: Evaluation) -> dict[str, bytes]:
    """SVG images, by the names that the report uses."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if found := result.characteristics:
            _runs(folder / "runs.svg", result)
            _windings(folder / "windings.svg", result)
            _exponents(folder / "exponents.svg", result, found)
        if result.assessment:
            _cycle(folder / "cycle.svg", result.assessment)
        if result.identification:
            _two_node(folder / "two-node.svg", result.identification)
        return {path.stem: path.read_bytes() for path in folder.iterdir()}


def _dots(panel: Axes, x: Values, y: Values, colour: str, label: str | None) -> None:
    every = -(-len(x) // _MOST_DOTS)
    panel.plot(x[::every], y[::every], ".", color=colour, markersize=4 if len(x) > 20 else 10, label=label)


def _runs(path: Path, result: Evaluation) -> None:
    count = len(result.runs)
    with plotting(path, "The runs, and the oil's fitted curves", [1] * count, size=(10, 1.2 + 2.3 * count)) as panels:
        for panel, run in zip(panels, result.runs, strict=True):
            log, end = run.log, run.log.seconds[run.held.stop - 1]
            for name, colour in _LOGGED.items():
                if name in log:
                    _dots(panel, log.seconds / 3600, log[name], colour, name.replace("_", " "))
            for index, lag in enumerate(filter(None, (run.heating, run.cooling))):
                panel.plot(lag.seconds / 3600, lag.fitted, color=BLACK, linewidth=1, label=None if index else "fit")
            window = (max(end - EQUILIBRIUM_S, 0) / 3600, end / 3600)
            panel.axvspan(
                *window, color=GREEN if run.equilibrium.reached else RED, alpha=0.1, label="last 3 h at test current"
            )
            panel.set_ylabel(f"{one_line(run.name)[:24]}, °C")
        legend(panels[0])
        panels[-1].set_xlabel("hours")


def _windings(path: Path, result: Evaluation) -> None:
    names = list(dict.fromkeys(name for found in result.shutdowns for name in found))
    with plotting(
        path, "Windings over average oil, after the shutdown", [1] * len(names), size=(10, 1.2 + 2.6 * len(names))
    ) as panels:
        for panel, name in zip(panels, names, strict=True):
            for index, (run, found) in enumerate(zip(result.runs, result.shutdowns, strict=True)):
                if shutdown := found.get(name):
                    curve, colour = shutdown.curve, COLOURS[index % len(COLOURS)]
                    _dots(panel, curve.seconds / 60, shutdown.readings.gradient, colour, f" {one_line(run.name)[:24]}")
                    seconds = np.linspace(0, curve.seconds[-1], 60)
                    panel.plot(
                        seconds / 60,
                        shutdown.floor_k + curve.start.value * np.exp(-seconds / curve.time_constant_s.value),
                        color=colour,
                    )
            panel.set_ylabel(f"{one_line(name)[:24]}, K")
            legend(panel)
        panels[-1].set_xlabel("minutes")


def _exponents(path: Path, result: Evaluation, found: Characteristics) -> None:
    oil = [
        (relative_loss(r.simulated_load, result.nameplate.no_load_share), r.ultimate_rise.value) for r in result.runs
    ]
    pairs = zip(result.runs, result.shutdowns, strict=True)
    winding = [
        (run.last_load, s[found.hottest_winding].gradient.value) for run, s in pairs if found.hottest_winding in s
    ]
    with plotting(path, "The exponents, on logarithmic scales", (1, 1), share_x=False, size=(10, 6.5)) as (
        upper,
        lower,
    ):
        _power_law(upper, np.array(oil), found.oil_law, "n")
        upper.set(xlabel="total loss, pu", ylabel="top-oil rise, K")
        _power_law(lower, np.array(winding), found.winding_law, "2m")
        lower.set(xlabel="current, pu", ylabel="winding over average oil, K")


def _power_law(panel: Axes, points: Values, law: PowerLaw | None, name: str) -> None:
    x, y = points[points[:, 1] > 0].T
    panel.loglog(x, y, "o", color=BLUE, label="runs")
    if law:
        ends = np.array([0.95 * x.min(), 1.05 * x.max()])
        panel.plot(
            ends, law.at_one * ends**law.exponent.value, color=BLACK, label=f"slope {name} = {law.exponent.value:.3f}"
        )
    for axis in (panel.xaxis, panel.yaxis):
        axis.set(major_locator=MaxNLocator(7), minor_locator=NullLocator(), major_formatter=ScalarFormatter())
    legend(panel)


def _cycle(path: Path, found: Assessment) -> None:
    limits, steps = found.settings, found.plan.steps
    with plotting(path, "The load cycle", (2.5, 1), size=(10, 6.5)) as (upper, lower):
        if found.hot_spot_rise is not None:
            _dots(upper, found.hours, found.hot_spot_rise, RED, "hot spot")
        _dots(upper, found.hours, found.top_oil_rise, BLUE, "top oil")
        upper.plot(found.hours, found.calculated_top_oil_rise, color=BLACK, linewidth=1, label="calculated top oil")
        upper.axhline(limits.hot_spot_rise_limit_k, color=RED, linestyle="--", label="hot-spot limit")
        upper.axhline(limits.top_oil_rise_limit_k, color=BLUE, linestyle="--", label="top-oil limit")
        upper.set_ylabel("rise over ambient, K")
        _dots(lower, found.hours, found.current_a, GREEN, "logged")
        edges = np.cumsum([0, *((step.minutes or 0) / 60 for step in steps)])
        lower.stairs([step.test_current_a for step in steps], edges, baseline=None, color=BLACK, label="planned")
        lower.set(xlabel="hours from the first step", ylabel="current, A")
        legend(upper)
        legend(lower)


def _two_node(path: Path, found: Identification) -> None:
    states = found.states
    with plotting(path, "The two-node model", (1, 1), share_x=False, size=(10, 7)) as (upper, lower):
        for watts, rise, conductance, colour, label in (
            (
                states["winding_loss"],
                states["calculated_hot_spot"] - states["bottom_oil"],
                found.inner,
                RED,
                "hot spot over bottom oil",
            ),
            (
                states["total_loss"],
                states["bottom_oil"] - states["ambient"],
                found.outer,
                BLUE,
                "bottom oil over ambient",
            ),
        ):
            _dots(upper, watts / 1000, rise, colour, label)
            line = np.linspace(0, 1.05 * watts.max(), 80)
            upper.plot(line / 1000, conductance.difference(line), color=colour)
        upper.set(xlabel="heat flow, kW", ylabel="steady states, K")
        for node, (colour, label) in enumerate(((RED, "hot spot, from outside measurements"), (BLUE, "bottom oil"))):
            _dots(lower, found.seconds / 3600, found.transient[:, node], colour, label)
            lower.plot(
                found.seconds / 3600,
                found.capacities.fitted[:, node],
                color=BLACK,
                linewidth=1,
                label="model" if node else None,
            )
        lower.set(xlabel="hours", ylabel="transient, °C")
        legend(upper)
        legend(lower)
