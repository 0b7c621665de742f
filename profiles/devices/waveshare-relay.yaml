name: Waveshare Modbus RTU Relay, 8 channels
source: >-
  Waveshare's development protocol V2. Not tried on the hardware.
notes:
  - on a board with inputs, each channel's control mode must be 0 (normal), or it ignores writes
points:
  relay_1: {coil: 0}
  relay_2: {coil: 1}
  relay_3: {coil: 2}
  relay_4: {coil: 3}
  relay_5: {coil: 4}
  relay_6: {coil: 5}
  relay_7: {coil: 6}
  relay_8: {coil: 7}
