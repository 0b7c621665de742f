"""The thermal models. Each is a module that fits `Model`, and is the only place where its equations are written."""

from __future__ import annotations

from typing import Any, Protocol

from gateway.thermal.losses import Heating, Values
from gateway.thermal.models import clause7, iec
from gateway.thermal.models.parts import Nodes, State
from gateway.thermal.transformer import Stage, Transformer


class Model(Protocol):
    """A state is a tuple of arrays (rows, n). Where the phases are alike, each array may have one row for all."""

    ROWS: tuple[int, ...]

    def constants(self, transformer: Transformer, stage: Stage) -> Any:
        """A named tuple of floats. The other functions get it with a float or an (n,) array in each field."""

    def steady(self, c: Any, heat: Heating) -> State: ...

    def step(self, c: Any, state: State, heat: Heating, dt: Values) -> State: ...

    def nodes(self, state: State) -> Nodes: ...

    def state_at(self, c: Any, nodes: Nodes) -> State:
        """A state that shows these temperatures. None of them is NaN."""

    def warmed(self, state: State, kelvins: Values) -> State:
        """The state with all its temperatures raised."""


MODELS: dict[str, Model] = {"ieee-clause7": clause7, "iec-60076-7": iec}


def model_of(transformer: Transformer) -> Model:
    return MODELS[transformer.model]
