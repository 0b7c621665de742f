name: ICP DAS ET-7067, 8 relays
source: >-
  ICP DAS' ET-7000/PET-7000 register table 1.0.3. Not tried on the hardware.
notes:
  - which requests feed the watchdog is not documented; unplug the cable once to see the safe levels appear
points:
  relay_0: {coil: 0, safe_coil: 267, power_on_coil: 235}
  relay_1: {coil: 1, safe_coil: 268, power_on_coil: 236}
  relay_2: {coil: 2, safe_coil: 269, power_on_coil: 237}
  relay_3: {coil: 3, safe_coil: 270, power_on_coil: 238}
  relay_4: {coil: 4, safe_coil: 271, power_on_coil: 239}
  relay_5: {coil: 5, safe_coil: 272, power_on_coil: 240}
  relay_6: {coil: 6, safe_coil: 273, power_on_coil: 241}
  relay_7: {coil: 7, safe_coil: 274, power_on_coil: 242}
watchdog:
  timeout_holding: 257
  timeout_range_s: [5, 65535]
  save_coils: [231, 232]
