# Gouda, Amer and Salem, "Predicting transformer temperature rise and loss of life in the presence of harmonic load
# currents" (2012), Tables 1 and 2. Its fans start at 55 and 65 °C; the oil alarms at 85 and trips at 95 °C, and the
# hot spot at 95 and 105 °C.
name: Gouda 25 MVA
rated_power_mva: 25
hv_kv: 66
lv_kv: 11.86
rated_current_a: 1217
cooling: ONAF
losses:
  no_load_w: 17500
  load_w: 89780
  eddy_w: 10690
  other_stray_w: 21700
  hot_spot_eddy_pu: 0.69
thermal:
  top_oil_rise_k: 38.3
  hot_spot_gradient_k: 23.5
  oil_time_constant_min: 114
  winding_time_constant_min: 7
ieee: {n: 0.9, m: 0.8}
