"""Writing a study's results, so that a failure leaves the old file as it was and no input is ever written over."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gateway.errors import BadInput, Failure, Problem


def check_destination(path: Path, *inputs: Path) -> None:
    """Call it before the work that leads to the file."""
    if os.path.isdir(path):
        raise BadInput(Problem("this is a folder", "Give the name of a file.", path))
    if not os.path.isdir(path.parent):
        raise BadInput(Problem(f"there is no folder {path.parent}", "Make it, or write somewhere else.", path))
    if os.path.isfile(path) and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise BadInput(Problem("this is an input, and would be written over", "Give the result another name.", path))


@contextmanager
def saving(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete."""
    in_place = os.path.exists(path) and not os.path.isfile(path)  # A pipe or a device
    target = Path(os.path.realpath(path))
    draft = path if in_place else target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        cause = f"the file cannot be written: {(error.strerror or str(error)).lower()}"
        raise BadInput(Problem(cause, "Check the folder, and its permissions.", path)) from None
    try:
        with file:
            yield file
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise Failure(f"{path}: writing failed: {(error.strerror or str(error)).lower()}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
