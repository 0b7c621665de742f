"""Benchmarks. Each module has a `run()` that yields `Figure`s; `python -m bench [NAME...]` prints them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    measured: str
    peer: str = ""
    """The same work done by someone else's code, or by the bare library, in the same run."""
    target: str = ""
    met: bool | None = None
