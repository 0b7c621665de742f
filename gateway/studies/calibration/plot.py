"""A calibration, drawn."""

from __future__ import annotations

from pathlib import Path

from gateway.studies.calibration.calibrate import Calibration
from gateway.studies.plots import GREY, legend, plotting
from gateway.studies.replay.plot import TEMPERATURE_COLOURS, Pen
from gateway.studies.replay.report import TITLES
from gateway.studies.series.reader import Series


def plot_calibration(path: Path, calibration: Calibration, series: Series) -> None:
    unit, pen = calibration.profile.transformer, Pen(series)
    names = [name for name in TEMPERATURE_COLOURS if name in calibration.outcome.held_out_errors]
    title = f"{unit.name}: {unit.model}, before and after calibration"
    with plotting(path, title, (*[2.2] * len(names), 1), size=(11, 3 + 2.5 * len(names))) as panels:
        for panel in panels:
            panel.axvspan(pen.times[calibration.split], pen.times[-1], color="#f3f0e4", zorder=0, label="Held out")
        for panel, name in zip(panels, names, strict=False):
            pen.line(panel, calibration.before.modelled(name), "Before", GREY, linewidth=0.8, zorder=1.8)
            pen.line(panel, calibration.after.modelled(name), "After", TEMPERATURE_COLOURS[name])
            pen.measured(panel, series.measured[name], "Measured")
            panel.set_ylabel(f"{TITLES[name]} (°C)")
            legend(panel)
        pen.load(panels[-1], series)
        panels[-1].set_xlabel(pen.label)
