"""The MQTT publisher, with store and forward."""

from gateway.outputs.mqtt.publisher import serve

__all__ = ["serve"]
