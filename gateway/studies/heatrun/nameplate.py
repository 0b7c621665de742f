"""What a heat run takes from the transformer's profile."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Nameplate:
    rated_current_a: float
    no_load_w: float
    load_w: float
    oil_time_constant_s: float
    pumped: bool
    usual_hot_spot_factor: float
    losses_measured: bool

    @property
    def no_load_share(self) -> float:
        """1/R."""
        return self.no_load_w / self.load_w
