"""Contact logic, and the drivers of the relays."""
