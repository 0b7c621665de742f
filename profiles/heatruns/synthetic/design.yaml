# SYNTHETIC: no such transformer exists. This is its profile before the test, with the designer's estimates.
name: Synthetic 10 MVA
rated_power_mva: 10
hv_kv: 33
lv_kv: 11
rated_current_a: 525
cooling: ONAN
losses: {no_load_w: 9000, load_w: 62000}
thermal:
  top_oil_rise_k: 50
  hot_spot_gradient_k: 22
  oil_time_constant_min: 180
  winding_time_constant_min: 8
