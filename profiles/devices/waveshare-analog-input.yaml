name: Waveshare Modbus RTU Analog Input 8CH
source: >-
  Waveshare's development protocol V2. Not tried on the hardware.
notes:
  - for a current loop, close the channel's jumper and set mode 2 (0-20 mA), since mode 3 may hide an open loop
  - for a voltage, open the jumper and set mode 0; only version B measures up to 10 V
# Each channel has two names: use the one that matches its jumper and mode.
points:
  ch1_ma: {input: 0, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch2_ma: {input: 1, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch3_ma: {input: 2, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch4_ma: {input: 3, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch5_ma: {input: 4, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch6_ma: {input: 5, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch7_ma: {input: 6, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch8_ma: {input: 7, type: uint16, scale: 0.001, signal: mA, valid: [0, 19990]}
  ch1_v: {input: 0, type: uint16, scale: 0.001, signal: V}
  ch2_v: {input: 1, type: uint16, scale: 0.001, signal: V}
  ch3_v: {input: 2, type: uint16, scale: 0.001, signal: V}
  ch4_v: {input: 3, type: uint16, scale: 0.001, signal: V}
  ch5_v: {input: 4, type: uint16, scale: 0.001, signal: V}
  ch6_v: {input: 5, type: uint16, scale: 0.001, signal: V}
  ch7_v: {input: 6, type: uint16, scale: 0.001, signal: V}
  ch8_v: {input: 7, type: uint16, scale: 0.001, signal: V}
