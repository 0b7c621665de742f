name: Siemens SENTRON PAC4200
source: >-
  Siemens' SENTRON PAC4200 system manual. Not tried on the hardware.
points:
  current_a: {holding: 13, type: float32}
  current_b: {holding: 15, type: float32}
  current_c: {holding: 17, type: float32}
  frequency: {holding: 55, type: float32}
  thd_a: {holding: 267, type: float32}
  thd_b: {holding: 269, type: float32}
  thd_c: {holding: 271, type: float32}
spectrum:
  unit: A
  blocks:
    - {holding: [11001, 11003, 11005], type: float32, orders: [1, 31], odd_only: true, stride: 6}
