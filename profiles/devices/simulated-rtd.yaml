name: Simulated RTD module, 8 inputs
source: >-
  No real device: the gateway's simulator serves it.
points:
  ch1: {input: 0, type: int16, scale: 0.01, invalid: [0x8000]}
  ch2: {input: 1, type: int16, scale: 0.01, invalid: [0x8000]}
  ch3: {input: 2, type: int16, scale: 0.01, invalid: [0x8000]}
  ch4: {input: 3, type: int16, scale: 0.01, invalid: [0x8000]}
  ch5: {input: 4, type: int16, scale: 0.01, invalid: [0x8000]}
  ch6: {input: 5, type: int16, scale: 0.01, invalid: [0x8000]}
  ch7: {input: 6, type: int16, scale: 0.01, invalid: [0x8000]}
  ch8: {input: 7, type: int16, scale: 0.01, invalid: [0x8000]}
