"""Text for terminals and spreadsheets."""

from __future__ import annotations

import itertools
from collections.abc import Sequence


def one_line(text: str) -> str:
    """Text from a client or a file can neither begin a line of its own nor steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Aligned columns that are never wrapped or cut, so that an address can be copied and a line can be grepped."""
    widths = [max(map(len, column)) for column in itertools.zip_longest(*rows, fillvalue="")]
    lines = ("  ".join(one_line(cell).ljust(width) for cell, width in zip(row, widths, strict=False)) for row in rows)
    return "\n".join(indent + line.rstrip() for line in lines)
