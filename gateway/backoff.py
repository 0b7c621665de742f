"""Waits between attempts."""

import random


class Backoff:
    """Doubles up to a limit, with jitter, so that a fleet does not come back all at once."""

    def __init__(self, first_s: float = 0.5, longest_s: float = 30.0) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self._next_s = first_s

    def next_wait(self) -> float:
        wait = self._next_s * random.uniform(0.5, 1.0)
        self._next_s = min(2 * self._next_s, self._longest_s)
        return wait

    def reset(self) -> None:
        self._next_s = self._first_s
