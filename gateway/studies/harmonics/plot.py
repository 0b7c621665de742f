"""The recording, a few cycles of it, its spectrum, and the heat of each order."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gateway.plain_text import one_line
from gateway.recordings import Stretch
from gateway.signal.groups import Floats
from gateway.studies.harmonics.report import extent
from gateway.studies.harmonics.study import Study
from gateway.studies.plots import BLUE, GREEN, GREY, RED, legend, plotting

_COLOURS = (RED, BLUE, GREEN)
_LAST_LETTER = "\u052f"
"""The plots' font has Latin, Greek and Cyrillic."""
_DETAIL_CYCLES = 3
_MOST_POINTS = 4000
_MOST_STRETCHES = 200
_CYCLES_TO_OUTLINE = 60
"""Longer waves fill their panel, and the last phase would hide the others."""


def plot_study(study: Study, path: Path) -> None:
    title = f"{study.recording.path.name}: {extent(study)}"
    with plotting(path, title, (2, 3, 3, 3), share_x=False, size=(11, 10)) as (whole, detail, spectrum, heat):
        _overview(whole, study)
        _detail(detail, study)
        _orders(spectrum, heat, study)


def _seconds(stretch: Stretch) -> Floats:
    return stretch.start_s + np.arange(stretch.size) / stretch.rate_hz


def _overview(panel: Axes, study: Study) -> None:
    span_s = study.waveform[-1].end_s - study.waveform[0].start_s
    outline = span_s * study.nominal_hz > _CYCLES_TO_OUTLINE
    for stretch in study.waveform[:_MOST_STRETCHES]:
        bin_s = max(span_s / _MOST_POINTS, 1 / study.nominal_hz if outline else 0.0)
        per_bin = min(max(1, int(np.ceil(bin_s * stretch.rate_hz))), stretch.size)
        edges = np.arange(0, stretch.size - per_bin + 1, per_bin)
        seconds = stretch.start_s + (edges + (per_bin - 1) / 2) / stretch.rate_hz
        for wave, colour in zip(study.amperes[:, stretch.rows], _COLOURS, strict=False):
            for extreme in (np.minimum, np.maximum) if per_bin > 1 else (np.maximum,):
                panel.plot(seconds, extreme.reduceat(wave, edges), color=colour, linewidth=0.9)
    shown = [(stretch.start_s, stretch.end_s - stretch.start_s) for stretch in study.analysed[:_MOST_STRETCHES]]
    bands = panel.broken_barh(shown, (0, 1), transform=panel.get_xaxis_transform(), color=GREY, alpha=0.15, lw=0)
    bands.set_label("Analysed")
    panel.set(xlabel="Time (s)", ylabel="Peak current (A)" if outline else "Current (A)")
    legend(panel)


def _detail(panel: Axes, study: Study) -> None:
    first = study.analysed[0]
    part = first.part(0, min(first.size, round(_DETAIL_CYCLES * first.rate_hz / study.nominal_hz)))
    for row, (channel, colour) in enumerate(zip(study.channels, _COLOURS, strict=False)):
        name = one_line(channel.name)[:24] if max(channel.name) <= _LAST_LETTER else f"channel {channel.number}"
        label = f"{'ABC'[row]} ({name}): {study.result.rms[row]:,.1f} A RMS"
        panel.plot(1000 * _seconds(part), study.amperes[row, part.rows], color=colour, label=label)
    panel.set(xlabel="Time (ms)", ylabel="Current (A)")
    legend(panel)


def _orders(spectrum: Axes, heat: Axes, study: Study) -> None:
    result, phases = study.result, len(study.channels)
    orders = np.arange(2, result.group_power.shape[1] + 1)
    for row, colour in enumerate(_COLOURS[:phases]):
        power, width = result.group_power[row], 0.8 / phases
        if not power[0]:
            continue
        places, phase = orders + (row - (phases - 1) / 2) * width, "ABC"[row]
        percent, added = 100 * np.sqrt(power[1:] / power[0]), power[1:] * (orders**2 - 1) / power.sum()
        spectrum.bar(places, percent, width, color=colour, label=f"{phase}: THD {result.thd[row]:.2f} %")
        heat.bar(places, added, width, color=colour, label=f"{phase}: FHL {result.fhl[row]:.3f}")
    for panel, label in ((spectrum, "Current (% of fundamental)"), (heat, "Added to FHL")):
        panel.set(xlabel="Harmonic order", ylabel=label, xlim=(1.4, orders[-1] + 0.6), ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(50, integer=True, steps=[1, 10]))
        panel.tick_params(axis="x", labelsize=8)
        panel.grid(axis="x", visible=False)
        if panel.containers:
            legend(panel)
