"""What the service keeps on disk: saved state, history, events and the MQTT backlog, each in an SQLite file."""

from gateway.store.store import Store

__all__ = ["Store"]
