"""COMTRADE (IEEE C37.111) of 1991, 1999 and 2013.

The `comtrade` package reads the configuration. The samples are read here, because it pads a short file with zeros
and drops the sample numbers and time stamps, which are all that shows a gap.
"""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.decoding import decode, marked_encoding
from gateway.errors import BadInput, Problem
from gateway.recordings import MAX_BYTES, Channel, Recording, Stretch, base_unit, check_size, unreadable
from gateway.recordings.timing import Floats, stretches_by_rate, stretches_by_time

SUFFIXES = (".cfg", ".dat", ".cff")
MAX_CONFIGURATION_BYTES = 5_000_000
MAX_ASCII_BYTES = 100_000_000
"""Reading text takes over ten times its size in memory."""

_BINARY = {"BINARY": ("<i2", -(2**15)), "BINARY32": ("<i4", -(2**31)), "FLOAT32": ("<f4", None)}
"""Each type's layout, and its mark for a missing sample."""
_MISSING_STAMP = 0xFFFFFFFF
_SECTION = re.compile(rb"(?i)--- *file type: *([a-z]+)[^\r\n]{0,80}---[ \t]*(?:\r*\n|\r)")
_EXPORT_AGAIN = "Export the recording again."

Columns = tuple[Floats, Floats, NDArray[np.number]]
"""Sample numbers, time stamps (NaN where missing), and counts as (rows, channels)."""


def read_comtrade(path: Path) -> Recording:
    """`path` is a .cff, or either of a .cfg and its .dat."""
    if path.suffix.lower() == ".cff":
        data_path, (header, data, lines_above) = path, _split_cff(path)
    else:
        check_size(path)
        path, data_path, lines_above = _sibling(path, ".cfg"), _sibling(path, ".dat"), 0
        header, data = _read(path, MAX_CONFIGURATION_BYTES), _read(data_path)
    cfg = _configuration(path, header, lines_above)
    data_type = cfg.ft.upper()
    numbers, stamps, counts = (
        _ascii_columns(data_path, data, cfg) if data_type == "ASCII" else _binary_columns(data, cfg)
    )
    rows, warnings = _whole_rows(data_path, numbers, stamps, cfg.sample_rates[-1][1])
    channels = tuple(
        _channel(index + 1, described, counts[:rows, index], _missing_mark(cfg, described))
        for index, described in enumerate(cfg.analog_channels)
    )
    stretches = _stretches(data_path, cfg, numbers[:rows], stamps[:rows])
    kind = f"COMTRADE {data_type}"
    return Recording(path, kind, cfg.frequency or None, channels, tuple(stretches), warnings)


def _read(path: Path, limit: int = MAX_BYTES) -> bytes:
    check_size(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def _sibling(path: Path, suffix: str) -> Path:
    """The file of the same name with this suffix, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    wanted = path.with_suffix(suffix)
    if wanted.is_file():
        return wanted
    for other in sorted(path.parent.glob("*")):
        if other.name.lower() == wanted.name.lower():
            return other
    raise BadInput(Problem(f"{wanted.name} is not beside it", "Keep the .cfg and the .dat in one folder.", path))


def _split_cff(path: Path) -> tuple[bytes, bytes, int]:
    """The configuration, the data, and the number of lines above the configuration."""
    raw = _read(path)
    if marked_encoding(raw) not in (None, "utf-8-sig"):
        raw = _text(path, raw).encode()
    header: tuple[int, int] | None = None
    previous = None
    for mark in _SECTION.finditer(raw):
        if previous and previous[1].upper() == b"CFG":
            header = previous.end(), min(mark.start(), previous.end() + MAX_CONFIGURATION_BYTES)
        if header and mark[1].upper() == b"DAT":
            return raw[header[0] : header[1]], raw[mark.end() :], raw.count(b"\n", 0, header[0])
        previous = mark
    raise BadInput(Problem("no '--- file type: CFG ---' section with a DAT section after it", _EXPORT_AGAIN, path))


def _text(path: Path, raw: bytes) -> str:
    try:
        text, guessed = decode(raw)
    except UnicodeDecodeError as error:
        raise BadInput(Problem(f"the file is not whole {error.encoding}", _EXPORT_AGAIN, path)) from None
    # Western names never have four accented letters in a row; two Chinese characters in GBK look like that.
    if guessed and re.search(rb"[\xa1-\xfe]{4}", raw):
        try:
            return raw.decode("gbk")
        except UnicodeDecodeError:
            pass
    return text


class _Lines:
    """Feeds the library's parser, tidies each line for it, and knows which line it stopped at."""

    def __init__(self, text: str) -> None:
        self._lines = re.split(r"\r*\n|\r", text.replace("\x1a", ""))
        self.number = 0
        self._handed = 0
        self._analog = 0

    def readline(self) -> str:
        # A spreadsheet pads each line with commas. A blank line is skipped, unless it can be an empty field.
        while self.number < len(self._lines):
            self.number += 1
            fields = [field.strip() for field in self._lines[self.number - 1].split(",")]
            if any(fields) or (fields == ["", ""] and not self._handed):
                self._handed += 1
                return ",".join(self._tidy(fields))
        return ""

    def _tidy(self, fields: list[str]) -> list[str]:
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        if self._handed == 1:
            # The library knows no other years, and takes a station with a comma in its name for an error.
            year = fields[-1] if len(fields) > 2 and re.fullmatch(r"\d{4}", fields[-1]) else "1991"
            return ["", "", year if year in ("1991", "2001", "2013") else "1999"]
        if self._handed == 2:
            self._analog, status = (int(field.upper().rstrip("AD")) for field in fields[1:3])
            if not (self._analog > 0 <= status and self._analog + status <= len(self._lines)):
                raise ValueError("the file does not hold that many channels")
            return [fields[0], f"{self._analog}A", f"{status}D"]
        if self._handed <= 2 + self._analog:
            if len(fields) < 7:
                raise ValueError("an analog channel was expected")
            return fields[:6] + [field or "0" for field in fields[6:]]
        if len(fields) == 2 and (time := re.fullmatch(r"\d+:\d+:\d+(\.\d*)?", fields[1])):
            # Nothing here uses the date, and recorders write it every way. The decimals set the stamps' unit.
            return ["01/01/2000", f"00:00:00{(time[1] or '.').ljust(2, '0')}"]
        return fields


def _configuration(path: Path, raw: bytes, lines_above: int) -> Any:
    # It imports pandas where that is installed, which a site without a recording should not pay for.
    import comtrade

    lines = _Lines(_text(path, raw))
    cfg = comtrade.Cfg(ignore_warnings=True)
    try:
        cfg.read(lines)
    except (ValueError, TypeError, IndexError) as error:
        remedy = "Check this line and the channel counts on the second line, or export the recording again."
        cause = f"not a COMTRADE configuration, or one cut short ({str(error)[:80]})"
        raise BadInput(Problem(cause, remedy, path, lines_above + lines.number)) from None
    if cfg.ft.upper() not in ("ASCII", *_BINARY):
        cause = f"the data type is '{cfg.ft[:20]}', not ASCII, BINARY, BINARY32 or FLOAT32"
        raise BadInput(Problem(cause, f"The file may be cut short. {_EXPORT_AGAIN}", path))
    if not cfg.sample_rates or not all(0 <= rate < math.inf and last > 0 for rate, last in cfg.sample_rates):
        raise BadInput(Problem("the sample rates or the sample counts are impossible", _EXPORT_AGAIN, path))
    return cfg


def _missing_mark(cfg: Any, described: Any) -> int | None:
    if cfg.ft.upper() != "ASCII":
        return _BINARY[cfg.ft.upper()][1]
    mark = 999_999 if cfg.rev_year == "1991" else 99_999
    return mark if described.cmax <= mark else None


def _channel(number: int, described: Any, counts: NDArray[np.number], missing: int | None) -> Channel:
    unit, factor = base_unit(described.uu)
    side = described.pors.upper()
    to_primary = 1.0 if side == "P" else None
    if side == "S" and 0 < described.primary < 1e9 and 1e-9 < described.secondary < 1e9:
        to_primary = described.primary / described.secondary
    name = described.name or str(number)
    return Channel(number, name, unit, counts, described.a * factor, described.b * factor, missing, to_primary)


def _binary_columns(data: bytes, cfg: Any) -> Columns:
    row = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("counts", _BINARY[cfg.ft.upper()][0], (cfg.analog_count,)),
            ("status", "<u2", (math.ceil(cfg.status_count / 16),)),
        ]
    )
    rows = np.frombuffer(data, row, len(data) // row.itemsize)
    # Stamps in nanoseconds overflow their 32 bits after four seconds.
    stamps = np.unwrap(rows["stamp"].astype(np.float64), period=2.0**32)
    stamps[rows["stamp"] == _MISSING_STAMP] = np.nan
    return rows["number"].astype(np.float64), stamps, rows["counts"]


def _ascii_columns(path: Path, data: bytes, cfg: Any) -> Columns:
    check_size(path, MAX_ASCII_BYTES)
    text = re.sub(r"\r+\n?", "\n", _text(path, data).replace("\x1a", "").replace(" ", ""))
    width = 2 + cfg.analog_count
    lines = [line for line in text.split("\n") if line.strip(",\t")]
    commas = width + cfg.status_count - 1
    if lines and lines[0].rstrip(",").count(",") > commas:
        cause = f"the rows have more than the {commas + 1} fields that the configuration describes"
        raise BadInput(Problem(cause, "Check that the .cfg and the .dat belong together.", path, 1))
    # A file that stops inside its last number looks whole, so an unfinished line counts only where none is missing.
    if lines and not text.endswith("\n") and len(lines) < cfg.sample_rates[-1][1]:
        lines.pop()
    whole = next((row for row, line in enumerate(lines) if line.count(",") < commas), len(lines))
    if not whole:
        return np.empty(0), np.empty(0), np.empty((0, cfg.analog_count))
    filled = re.sub(r"(?m),(?=,|$)", ",nan", "\n".join(lines[:whole]))
    try:
        table = np.loadtxt(io.StringIO(filled), delimiter=",", usecols=range(width), ndmin=2, comments=None)
    except ValueError as error:
        row = re.search(r"at row (\d+)", str(error))
        cause = "a sample is not a number"
        raise BadInput(Problem(cause, _EXPORT_AGAIN, path, int(row[1]) + 1 if row else None)) from None
    return table[:, 0], table[:, 1], table[:, 2:]


def _whole_rows(path: Path, numbers: Floats, stamps: Floats, declared: int) -> tuple[int, tuple[str, ...]]:
    """How many rows to use, and why where that is not what the configuration declares."""
    rows = min(len(numbers), declared)
    steps = np.diff(numbers[:rows])
    # A gap puts one step out. Zeros or stray bytes put out the step after it too, and may begin inside the row before.
    out_of_step = np.append(steps != 1, True)
    damaged = np.flatnonzero(out_of_step[:-1] & out_of_step[1:])
    # Some recorders number no rows at all, but none leaves the time stamps at zero as well.
    is_damaged = len(damaged) > 0 and bool(steps.any() or not np.diff(stamps[:rows]).any())
    if is_damaged:
        rows = int(damaged[0])
    if rows < 3:
        cause = "the data is empty, or is not laid out as the configuration describes"
        raise BadInput(Problem(cause, "Check that the .cfg and the .dat belong together, and are whole.", path))
    if rows < declared:
        fault = "is damaged" if is_damaged else "is not whole"
        return rows, (f"{path.name} {fault}: only {rows:,} of its {declared:,} samples are read.",)
    if len(numbers) > declared:
        return rows, (f"{path.name} holds {len(numbers):,} samples; only the {declared:,} declared are read.",)
    return rows, ()


def _stretches(path: Path, cfg: Any, numbers: Floats, stamps: Floats) -> list[Stretch]:
    if not cfg.timestamp_critical and all(rate > 0 for rate, _ in cfg.sample_rates):
        return stretches_by_rate(cfg.sample_rates, numbers, stamps)
    if stretches := stretches_by_time(stamps * cfg.time_base * cfg.timemult):
        return stretches
    raise BadInput(Problem("there is no sample rate, and the time stamps show none", _EXPORT_AGAIN, path))
