name: Accuenergy Acuvim II
source: >-
  Accuenergy's Acuvim II user guide, and two public register maps. Not tried on the hardware.
notes:
  - the meter leaves the factory as unit 1 at 19200 baud with no parity
  - the meter reports secondary amperes unless it is set to primary mode; if it does, give ct_ratio
# The K-factor registers are left out, because the sources disagree on their scale.
points:
  current_a: {holding: 16402, type: float32}
  current_b: {holding: 16404, type: float32}
  current_c: {holding: 16406, type: float32}
  frequency: {holding: 16384, type: float32}
  thd_a: {holding: 16478, type: uint16, scale: 0.01}
  thd_b: {holding: 16479, type: uint16, scale: 0.01}
  thd_c: {holding: 16480, type: uint16, scale: 0.01}
spectrum:
  unit: percent
  blocks:
    - {holding: [16584, 16617, 16650], type: uint16, scale: 0.01, orders: [2, 31]}
    - {holding: [17760, 17792, 17824], type: uint16, scale: 0.01, orders: [32, 63]}
