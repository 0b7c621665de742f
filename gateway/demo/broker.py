"""An MQTT broker inside the demo, on loopback only."""

from __future__ import annotations

import asyncio
import contextlib
import importlib.util
import threading
from collections.abc import Iterator

from gateway.config.network import LOOPBACK
from gateway.errors import Failure


def is_installed() -> bool:
    return importlib.util.find_spec("amqtt") is not None


@contextlib.contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    async def start() -> Broker:
        listeners = {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    try:
        broker = asyncio.run_coroutine_threadsafe(start(), loop).result()
    except BrokerError:
        raise Failure(f"the demo's broker cannot listen on port {port}. Start the demo again.") from None
    try:
        yield
    finally:
        with contextlib.suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(0.2)
