"""Names and units in a table's header, and which row the header is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

Row = Sequence[str]

_SPELLINGS = {
    "°C": "c °c degc deg_c degreesc degreec celsius degreescelsius oc deg ° degrees cel ?c",
    "°F": "f °f degf deg_f degreesf degreef fahrenheit degreesfahrenheit ?f",
    "K": "k kelvin °k",
    "pu": "pu p.u. p.u perunit",
    "%": "% percent pct",
    "A": "a amp amps ampere amperes arms",
    "kA": "ka",
    "mA": "ma",
    "V": "v",
    "kV": "kv",
    "VA": "va",
    "kVA": "kva",
    "MVA": "mva",
    "W": "w",
    "kW": "kw",
    "MW": "mw",
    "ms": "ms msec milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "UTC": "utc gmt z",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
"""By spelling, in lower case and without spaces."""

# The signs of East Asian, Mac and DOS code pages, and of UTF-8, as they come out when read as Windows-1252.
_CELSIUS = re.compile("\ufffdŽ|¡æ|¡É|¢J")
_DEGREE = re.compile("\ufffd‹|¡ã|¡Æ|¢X|Â?[°º˚¡ø\ufffd]")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORD = re.compile(r"(.+?)(?:\s+in\s+|[\s_/,]+|(?=[°%]))((?:°|deg(?:rees?)?)[\s_]*\w+|[^\s_/,]+)")
_VALUE = re.compile(r"""[-+−(='"\s]*(?:[.,]?\d[\d\s.,:/'+\-eETZ]*\)?\s*(?:%|°?[A-Za-z]{1,3})?"?)""")
_CLOCK = re.compile(r"\d:\d\d")
_LONGEST_VALUE = 50
_ROWS_UNDER_HEADER = 6


@dataclass(frozen=True)
class Heading:
    header: str
    """As the file has it."""
    name: str
    """Without the unit; in lower case, with underscores between words."""
    unit: str
    """A value of UNITS, or else the file's own text; empty where none is stated."""


def fold_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def known_unit(text: str) -> str | None:
    text = unicodedata.normalize("NFKC", _DEGREE.sub("°", _CELSIUS.sub("°C", text)))
    return UNITS.get(re.sub(r"[\s()\[\]{}]", "", text).lower())


def parse_heading(header: str, unit_cell: str = "") -> Heading:
    """Take the unit off a header: "Ambient (°C)", "Load %", "I / kA"."""
    header = " ".join(header.split())
    name, stated = header, [text.strip() for text in _BRACKETS.findall(header)]
    if stated:
        name = _BRACKETS.sub(" ", header)
    # A lone letter after a space is left alone: "Current A" is a phase.
    elif (last := _LAST_WORD.fullmatch(header)) and re.search("°|%|deg|ka$", last[2], re.I) and known_unit(last[2]):
        name, stated = last[1], [last[2]]
    stated = [text for text in (*stated, unit_cell.strip(" ()[]")) if text not in ("", "-")]
    unit = next(filter(None, map(known_unit, stated)), stated[0] if stated else "")
    return Heading(header, fold_name(name), unit)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time, and so unlike a column's name."""
    return len(cell) <= _LONGEST_VALUE and bool(_VALUE.fullmatch(cell.strip()) or _CLOCK.search(cell))


@dataclass(frozen=True)
class Header:
    headings: tuple[Heading, ...]
    body: int
    """The index of the first row of data."""
    score: int
    """How many of the expected names it has."""


def find_header(rows: Sequence[Row], expected: Collection[str]) -> Header | None:
    """Of the rows of text with data under them, the one with most expected names; then the fullest, then the last."""
    wanted = {parse_heading(name).name for name in expected} - {""}
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    data = {index for index in filled if any(map(is_value, rows[index]))}
    best: tuple[tuple[int, int], int, list[int]] | None = None
    for place, index in enumerate(filled):
        cells = [cell for cell in rows[index] if cell.strip()]
        if index in data and all(map(is_value, cells)):
            continue
        score = len(wanted & {parse_heading(cell).name for cell in cells})
        under = filled[place + 1 : place + 1 + _ROWS_UNDER_HEADER]
        if score < 2 and (index in data or not data.intersection(under) or _is_units(rows[index])):
            continue
        rank = (score, len(cells))
        if best is None or rank > best[0] or (rank == best[0] and not data.intersection(range(best[1], index))):
            best = (rank, index, under)
    if best is None:
        return None
    (score, count), index, under = best
    body = next((row for row in under if row in data), under[0] if under else len(rows))
    if not score and body < len(rows) and 2 * count < sum(bool(cell.strip()) for cell in rows[body]):
        return None  # A title, over data that has no header.
    units = next((rows[row] for row in under if row < body and _is_units(rows[row])), ())
    names = list(rows[index])
    headings = (parse_heading(name, units[i] if i < len(units) else "") for i, name in enumerate(names))
    return Header(tuple(headings), body, score)


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    units = [cell for cell in cells if known_unit(cell) or _BRACKETS.fullmatch(cell)]
    # A, B and C are channels, though two of them are units too.
    return bool(units) and not {"a", "b", "c"} <= {cell.lower() for cell in cells}
