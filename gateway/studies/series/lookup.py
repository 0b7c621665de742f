"""Finding the column that one of our names stands for."""

from __future__ import annotations

from collections.abc import Sequence

from gateway.config.schema import suggest
from gateway.studies.series.options import SeriesOptions
from gateway.studies.series.table import Column, Table

_MOST_LISTED = 30


def find_column(table: Table, options: SeriesOptions, name: str, spellings: Sequence[str] = ()) -> Column | None:
    """The one that the user named; else the one that has the name, or the first of its other spellings."""
    if (header := options.columns.get(name)) == "":
        return None
    if header is not None:
        if column := table.find(header):
            return column
        remedy = suggest(header, [column.header for column in table.columns], "columns")
        raise table.refusal(f"there is no column '{header}', which --column gives for {name}", remedy)
    taken = [table.find(header) for header in options.columns.values() if header]
    for spelling in spellings or (name,):
        found = [column for column in table.columns if column.name == spelling and column not in taken]
        if any(not column.cells.equals(found[0].cells) for column in found[1:]):
            headers = ", ".join(f"'{column.header}'" for column in found)
            remedy = f'Choose one, as in --column "{name}={found[0].header}".'
            if len({column.header for column in found}) == 1:
                remedy = "Give each its own header."
            raise table.refusal(f"more than one column could be {name}: {headers}", remedy)
        if found:
            return found[0]
    return None


def listed(table: Table) -> str:
    headers = [f"'{column.header[:60]}'" for column in table.columns]
    return f"The columns are {', '.join(headers[:_MOST_LISTED])}{', …' if len(headers) > _MOST_LISTED else ''}."
