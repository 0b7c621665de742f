# The test transformer of Radakovic and Feser (2003), with the constants that they fitted to its heat runs.
name: Radakovic and Feser 630 kVA
rated_power_mva: 0.63
hv_kv: 10
lv_kv: 6
cooling: ONAN
model: two-node
insulation: kraft-iec         # the paper does not say
losses:
  no_load_w: 1875
  load_w: 8790
  eddy_w: 0                   # their equation 14 has one resistance, measured at 50 Hz: state yours for harmonics
  other_stray_w: 24           # the load loss less the 8,766 W that it gives
  at_temperature_c: 75
two_node:
  k1: 16.224
  n1: 0.60454
  k2: 294.302
  n2: 0
  c1_kj_per_k: 185.6
  c2_kj_per_k: 2631.2
  mean_winding_pu: 0.615      # from their Table I
