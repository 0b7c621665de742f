name: Eletechsup PTA8D08, 8 PT-100 inputs
source: >-
  Two public drivers; no vendor's manual was found. Not tried on the hardware.
notes:
  - an unconnected input reads about 97.7 °C, so a reading near that is bad unless it got there gradually
points:
  ch1: {holding: 0, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch2: {holding: 1, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch3: {holding: 2, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch4: {holding: 3, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch5: {holding: 4, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch6: {holding: 5, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch7: {holding: 6, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
  ch8: {holding: 7, type: int16, scale: 0.1, suspect: [96.7, 98.7]}
