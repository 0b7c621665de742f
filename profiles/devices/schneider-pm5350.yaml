name: Schneider PowerLogic PM5350
source: >-
  Schneider's PM5350 register list, version 1.11.0. Not tried on the hardware.
notes:
  - the meter leaves the factory as unit 1 at 19200 baud with even parity
# Each address is one less than the register number in Schneider's list.
points:
  current_a: {holding: 2999, type: float32}
  current_b: {holding: 3001, type: float32}
  current_c: {holding: 3003, type: float32}
  frequency: {holding: 3109, type: float32}
  thd_a: {holding: 21299, type: float32}
  thd_b: {holding: 21301, type: float32}
  thd_c: {holding: 21303, type: float32}
