"""The OPC UA server: asyncua's, with the changes in `mended`. Importing this module does not import asyncua."""

from __future__ import annotations

from gateway.config.opcua import OpcuaSection
from gateway.outputs import Link
from gateway.snapshot import Layout

NAMESPACE = "urn:hotspot-gateway"
NAMESPACE_INDEX = 2


def node_id(transformer: str, name: str) -> str:
    """The node of a point or contact, as clients write it."""
    return f"ns={NAMESPACE_INDEX};s={transformer}.{name}"


async def serve(settings: OpcuaSection, layout: Layout, link: Link) -> None:
    from gateway.outputs.opcua.server import run

    await run(settings, layout, link)
