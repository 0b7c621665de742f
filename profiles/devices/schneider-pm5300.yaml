name: Schneider PowerLogic PM5310 to PM5341
source: >-
  Schneider's PM51xx/PM53xx register list. Not tried on the hardware.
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
# The list does not say that the registers between orders can be read, so each order takes a request.
# If your meter allows it, `max_gap: 4` in a copy of this file makes it a few requests in all.
spectrum:
  unit: percent
  interval_s: 10
  blocks:
    - {holding: [24427, 24815, 25203], type: float32, orders: [1, 31], stride: 6}
