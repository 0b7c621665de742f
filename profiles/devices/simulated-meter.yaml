name: Simulated power meter
source: >-
  No real device: the gateway's simulator serves it.
points:
  current_a: {input: 0, type: float32}
  current_b: {input: 2, type: float32}
  current_c: {input: 4, type: float32}
  frequency: {input: 6, type: float32}
spectrum:
  unit: A
  blocks:
    - {input: [100, 200, 300], type: float32, orders: [1, 50]}
