name: Eastron SDM630
source: >-
  Eastron's SDM630-Modbus MID V2 manual, and two public drivers. Not tried on the hardware.
notes:
  - the meter leaves the factory as unit 1 at 9600 baud; the sources disagree on whether its parity is none or even
max_read: 80
points:
  current_a: {input: 6, type: float32}
  current_b: {input: 8, type: float32}
  current_c: {input: 10, type: float32}
  frequency: {input: 70, type: float32}
  thd_a: {input: 240, type: float32}
  thd_b: {input: 242, type: float32}
  thd_c: {input: 244, type: float32}
