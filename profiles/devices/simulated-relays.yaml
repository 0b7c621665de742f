name: Simulated I/O module, 16 relays
source: >-
  No real device: the gateway's simulator serves it.
points:
  relay_1: {coil: 0, safe_coil: 100}
  relay_2: {coil: 1, safe_coil: 101}
  relay_3: {coil: 2, safe_coil: 102}
  relay_4: {coil: 3, safe_coil: 103}
  relay_5: {coil: 4, safe_coil: 104}
  relay_6: {coil: 5, safe_coil: 105}
  relay_7: {coil: 6, safe_coil: 106}
  relay_8: {coil: 7, safe_coil: 107}
  relay_9: {coil: 8, safe_coil: 108}
  relay_10: {coil: 9, safe_coil: 109}
  relay_11: {coil: 10, safe_coil: 110}
  relay_12: {coil: 11, safe_coil: 111}
  relay_13: {coil: 12, safe_coil: 112}
  relay_14: {coil: 13, safe_coil: 113}
  relay_15: {coil: 14, safe_coil: 114}
  relay_16: {coil: 15, safe_coil: 115}
  status_1: {discrete: 0}
  status_2: {discrete: 1}
  status_3: {discrete: 2}
  status_4: {discrete: 3}
  analog_1: {holding: 0, type: uint16, scale: 0.001, signal: mA, writable: true}
  analog_2: {holding: 1, type: uint16, scale: 0.001, signal: mA, writable: true}
watchdog:
  timeout_holding: 100
  timeout_step_s: 0.1
  timeout_range_s: [0.1, 3600]
  enable_coils: [200]
  expired_coil: 201
