"""IEC 61850: an MMS server with reports and controls, GOOSE, and the ICD file that describes them.

`model` says what there is. `scl` writes that as a file, `variables` serves it, and `signals` fills it from each
snapshot. Only `wire` knows open61850.
"""

from __future__ import annotations

from gateway.config.iec61850 import Iec61850Section
from gateway.outputs import Link
from gateway.outputs.iec61850.model import reference
from gateway.snapshot import Layout

__all__ = ["reference", "serve"]


async def serve(settings: Iec61850Section, layout: Layout, link: Link) -> None:
    # Here, so that listing the points does not load the protocol stack.
    from gateway.outputs.iec61850.ied import Ied

    await Ied(settings, layout, link).run()
