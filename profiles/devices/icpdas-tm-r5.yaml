name: ICP DAS tM-R5, 5 relays
source: >-
  ICP DAS' tM-R5 quick start, and M-7000 address mapping 1.13. Not tried on the hardware.
notes:
  - set the module to Modbus, not DCON
  - which requests feed the watchdog is not documented; unplug the cable once to see the safe levels appear
points:
  relay_0: {coil: 0, safe_coil: 128, power_on_coil: 160}
  relay_1: {coil: 1, safe_coil: 129, power_on_coil: 161}
  relay_2: {coil: 2, safe_coil: 130, power_on_coil: 162}
  relay_3: {coil: 3, safe_coil: 131, power_on_coil: 163}
  relay_4: {coil: 4, safe_coil: 132, power_on_coil: 164}
watchdog:
  timeout_holding: 488
  timeout_step_s: 0.1
  timeout_range_s: [0.1, 25.5]
  enable_coils: [260]
  expired_coil: 269
