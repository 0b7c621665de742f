"""The two failures that reach a user as a message instead of a traceback."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    """One thing wrong with a user's file or arguments."""

    cause: str
    remedy: str = ""
    file: Path | str | None = None
    line: int | None = None
    key: str = ""

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}:{self.line}" if self.line else str(self.file)
        text = ": ".join(part for part in (place, self.key, self.cause.rstrip(".")) if part)
        return f"{text}. {self.remedy}" if self.remedy else text


class BadInput(ValueError):
    """Bad arguments or a bad file, with everything that is wrong with it. Exit status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class Failure(RuntimeError):
    """A failure while running, or a failed assessment. Exit status 1."""
