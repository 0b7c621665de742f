name: Advantech ADAM-4015, 6 RTD inputs
source: >-
  Advantech's ADAM-4000 series user manual. Not tried on the hardware.
notes:
  - set the module to Modbus, and each channel to range 0x20 (Pt100, -50 to 150 °C); another range reads wrong
# The range is spread over 65535 counts. An open wire reads as its top, and under range as its bottom.
points:
  ch0: {holding: 0, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
  ch1: {holding: 1, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
  ch2: {holding: 2, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
  ch3: {holding: 3, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
  ch4: {holding: 4, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
  ch5: {holding: 5, type: uint16, scale: 0.00305180438, offset: -50, invalid: [0, 65535]}
