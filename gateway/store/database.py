"""One SQLite file with a format version, and what is done when it is damaged or the disk is full."""

from __future__ import annotations

import contextlib
import errno
import itertools
import os
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.errors import BadInput, Problem

FORMAT_VERSION = 1
"""The next must be a number that `_is_later` believes."""
APPLICATION_ID = int.from_bytes(b"HSGW")

_COMPANIONS = ("-wal", "-shm", "-journal")
_RESERVE_BYTES = 64_000_000
_ROWS_PER_STATEMENT = 100

# UnicodeDecodeError comes from SQLite's own message about a damaged schema, which quotes the damage.
STORAGE_ERRORS = (sqlite3.Error, OSError, UnicodeDecodeError)


class Damaged(sqlite3.DatabaseError):
    """SQLite reads the file, but it does not hold what was written."""


@dataclass(frozen=True)
class Schema:
    file: str
    pragmas: tuple[str, ...]
    tables: tuple[str, ...]


def is_damage(error: Exception) -> bool:
    """Whether the file itself is at fault, and not the disk or its permissions."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # The statements are fixed, so a missing table or a broken constraint means that the file has changed.
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
    return isinstance(error, Damaged | UnicodeDecodeError) or code in codes


def is_marked_unwritable(path: Path, error: Exception) -> bool:
    """SQLite takes a damaged byte 18, the header's write version, as an order not to write."""
    if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY:
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(19)[18:] > b"\x02"
    return False


def explain(error: Exception) -> str:
    return (error.strerror if isinstance(error, OSError) else None) or str(error)


def _connect(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, timeout=2, isolation_level=None, check_same_thread=False)
    connection.text_factory = lambda raw: raw.decode(errors="replace")
    return connection


def _is_later(version: int) -> bool:
    """No checksum covers the version, so what a flipped bit or byte makes of ours is taken for damage."""
    flipped = version ^ FORMAT_VERSION
    return version > FORMAT_VERSION and flipped.bit_count() > 1 and flipped != 0xFF and flipped % 256 != 0


def _has_tables(connection: sqlite3.Connection, path: Path) -> bool:
    """False for a new file. Raises for a file that is not ours, or is of a later release."""
    # In one transaction, or a file that its writer is just making would look like another program's.
    connection.execute("BEGIN")
    with connection:
        return _read_header(connection, path)


def _read_header(connection: sqlite3.Connection, path: Path) -> bool:
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application == APPLICATION_ID and _is_later(version):
        cause = f"it has format version {version}, and this release reads up to {FORMAT_VERSION}"
        remedy = "Install the newer release again. If none has run here, the file is damaged: move it away."
        raise BadInput(Problem(cause, remedy, path))
    if (application, version) == (APPLICATION_ID, FORMAT_VERSION):
        return True
    if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise Damaged("its header is not of this program")
    return False


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """A connection that cannot change the file, or None where nothing is stored yet."""
    if not path.exists():
        yield None
        return
    connection = _connect(path, "mode=ro")
    try:
        try:
            has_tables = _has_tables(connection, path)
        except sqlite3.OperationalError:
            log = Path(f"{path}-wal")
            if log.exists() and log.stat().st_size:
                raise
            # On a full or read-only disk SQLite cannot make the index of its log. With no log, it needs none.
            connection.close()
            connection = _connect(path, "immutable=1")
            has_tables = _has_tables(connection, path)
        yield connection if has_tables else None
    finally:
        connection.close()


def refuse_newer(path: Path) -> None:
    """Raise `BadInput` for a file of a later release. Any other trouble is left to whoever opens the file."""
    with contextlib.suppress(*STORAGE_ERRORS), reading(path):
        pass


def open_database(folder: Path, schema: Schema, check: bool = False) -> sqlite3.Connection:
    """Open the file for writing, and make it if it is new. `check` reads all of it in search of damage."""
    path = folder / schema.file
    connection = _connect(path, "mode=rwc")
    try:
        # The locking mode counts only if it is set before the first read; the other settings can write.
        for pragma in schema.pragmas:
            if pragma.startswith("locking_mode"):
                connection.execute(f"PRAGMA {pragma}")
        has_tables = _has_tables(connection, path)
        if check and connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise Damaged("its pages do not fit together")
        for pragma in schema.pragmas:
            # The file remembers this one. Setting it again is a write, so a full disk could not even be read.
            if not (has_tables and pragma.startswith("auto_vacuum")):
                connection.execute(f"PRAGMA {pragma}")
        if not has_tables:
            with transaction(connection):
                for statement in schema.tables:
                    connection.execute(statement)
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    except BaseException:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


def insert(connection: sqlite3.Connection, into: str, rows: Sequence[Sequence[object]], ending: str = "") -> None:
    """Many rows to a statement: `executemany` queues for the interpreter's lock after every row."""
    for first in range(0, len(rows), _ROWS_PER_STATEMENT):
        part = rows[first : first + _ROWS_PER_STATEMENT]
        marks = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
        values = list(itertools.chain.from_iterable(part))
        connection.execute(f"INSERT OR REPLACE INTO {into} VALUES {marks} {ending}", values)


def require_room(connection: sqlite3.Connection, folder: Path, size: int) -> None:
    """Stop growing just before the disk is full: SQLite needs room even to delete, and so does the saved state."""
    disk = os.statvfs(folder)
    if not disk.f_blocks or disk.f_bavail * disk.f_frsize - size > min(
        _RESERVE_BYTES, disk.f_blocks * disk.f_frsize / 20
    ):
        return
    (reusable,) = connection.execute(
        "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
    ).fetchone()
    if reusable < size:
        raise OSError(errno.ENOSPC, "the disk is full")


def set_aside(path: Path) -> Path:
    """Give a damaged file, with its journals, a name that no file has. Returns that name."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not any(Path(f"{name}{end}").exists() for end in ("", *_COMPANIONS)))
    # The journals go first, so that a new file never meets an old one's.
    for end in (*_COMPANIONS, ""):
        with contextlib.suppress(FileNotFoundError):
            os.rename(f"{path}{end}", f"{aside}{end}")
    return aside
