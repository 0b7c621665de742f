"""The look of every study's plots, and saving them.

with plotting(path, "Title", heights=(3, 1)) as (upper, lower):
    upper.plot(...)
    legend(upper)
"""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from gateway.errors import BadInput, Problem
from gateway.studies.saving import saving

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
RED, BLUE, GREEN, ORANGE, PURPLE, SKY = "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, BLACK = "#777777", "#222222"
COLOURS = (RED, BLUE, GREEN, ORANGE, PURPLE, SKY)

FORMATS = (".png", ".svg")


def check_plot_path(path: Path) -> None:
    """Call it before the work that leads to the plot."""
    if path.suffix.lower() not in FORMATS:
        raise BadInput(Problem("a plot is a PNG or an SVG file", "End the name with .png or .svg.", path))


@contextmanager
def plotting(
    path: Path,
    title: str,
    heights: Sequence[float] = (1,),
    *,
    share_x: bool = True,
    size: tuple[float, float] = (11, 7),
) -> Iterator[list[Axes]]:
    """Panels one above another, with these relative heights. The file is written when the block ends."""
    check_plot_path(path)
    with matplotlib.rc_context(), warnings.catch_warnings():
        _set_style()
        # A name in a script that the font lacks shows as boxes in a PNG, and as it should in an SVG.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        panels = figure.subplots(len(heights), sharex=share_x, height_ratios=heights, squeeze=False)[:, 0]
        printable = "".join(letter if letter.isprintable() else " " for letter in title)
        figure.suptitle(textwrap.fill(printable, 100, max_lines=2), x=0.01, ha="left", fontweight="bold")
        yield list(panels)
        figure.align_ylabels()
        kind, image = path.suffix.lower()[1:], io.BytesIO()
        figure.savefig(image, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    with saving(path) as file:
        file.write(image.getvalue())


def legend(panel: Axes) -> None:
    """In a row above the panel, where it hides no data."""
    panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0.1)


def _set_style() -> None:
    matplotlib.rcdefaults()
    matplotlib.rc("axes", grid=True, axisbelow=True, xmargin=0.01, prop_cycle=cycler(color=COLOURS))
    matplotlib.rc("axes.spines", top=False, right=False)
    matplotlib.rc("axes.formatter", useoffset=False)
    matplotlib.rc("grid", color="#e6e6e6")
    matplotlib.rc("lines", linewidth=1.4)
    matplotlib.rc("date", converter="concise")
    # A dollar sign in a user's name is not mathematics; and the same data gives the same SVG.
    matplotlib.rc("text", parse_math=False)
    matplotlib.rc("svg", fonttype="none", hashsalt="hotspot-gateway")
