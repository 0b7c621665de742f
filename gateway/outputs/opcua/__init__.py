"""The OPC UA server. Importing this module does not import asyncua."""

from __future__ import annotations

from gateway.config.opcua import OpcuaSection
from gateway.outputs import Link
from gateway.snapshot import Layout

NAMESPACE = "urn:hotspot-gateway"


def node_id(transformer: str, name: str) -> str:
    """The node of a point or contact, as clients write it. NAMESPACE is always at index 2."""
    return f"ns=2;s={transformer}.{name}"


async def serve(settings: OpcuaSection, layout: Layout, link: Link) -> None:
    from gateway.outputs.opcua.server import run

    await run(settings, layout, link)
