"""From readings to points: screening, the estimate and the floor. No I/O, and no clock."""
