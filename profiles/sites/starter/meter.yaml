# A meter that has no shipped profile. Copy the addresses from its register list.
# They are zero-based, as on the wire: `input` is function 4, and `holding` is function 3.

name: My meter
points:
  current_a: {input: 0, type: float32}    # add `word_order: little` if the low word comes first
  current_b: {input: 2, type: float32}
  current_c: {input: 4, type: float32}
  # Without harmonics the currents are taken as sinusoidal. Give fhl_a, fhl_b and fhl_c, a spectrum, or THD in percent:
  # thd_a: {input: 6, type: float32}
  # thd_b: {input: 8, type: float32}
  # thd_c: {input: 10, type: float32}
