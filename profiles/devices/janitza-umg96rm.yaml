name: Janitza UMG 96RM
source: >-
  Janitza's Modbus address list and formulary for the UMG 96RM (06/2021). Not tried on the hardware.
notes:
  - the meter leaves the factory as unit 1 at 115200 baud with no parity, and with its CT set to 5 A / 5 A
points:
  current_a: {holding: 19012, type: float32}
  current_b: {holding: 19014, type: float32}
  current_c: {holding: 19016, type: float32}
  frequency: {holding: 19050, type: float32}
  thd_a: {holding: 19116, type: float32}
  thd_b: {holding: 19118, type: float32}
  thd_c: {holding: 19120, type: float32}
spectrum:
  unit: A
  blocks:
    - {holding: [1480, 1560, 1640], type: float32, orders: [1, 40]}
