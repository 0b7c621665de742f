name: Seneca Z-4RTD2, 4 RTD inputs
source: >-
  Two public drivers; no vendor's register table was found. Not tried on the hardware.
notes:
  - that temperatures under 0 °C are signed numbers is assumed
points:
  ch1: {holding: 2, type: int16, scale: 0.1, invalid: [8500]}
  ch2: {holding: 3, type: int16, scale: 0.1, invalid: [8500]}
  ch3: {holding: 4, type: int16, scale: 0.1, invalid: [8500]}
  ch4: {holding: 5, type: int16, scale: 0.1, invalid: [8500]}
