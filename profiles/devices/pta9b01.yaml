name: Eletechsup PTA9B01, 1 PT-100 input
source: >-
  Public drivers written from the PT-100-485/MB protocol sheet. Not tried on the hardware.
notes:
  - what the module reads with a broken sensor is not known; unplug the sensor and run probe to see
  - register 6 must stay 0, or the module transmits unasked and collides with polls
points:
  ch1: {holding: 0, type: int16, scale: 0.1}
