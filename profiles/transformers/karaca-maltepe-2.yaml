# Karaca's thesis (2007), Tables 5 and 7. The unit had no test report, so the losses are his estimates.
name: Maltepe-2 32.5 MVA
rated_power_mva: 32.5
hv_kv: 154
lv_kv: 6.3
cooling: ONAF
losses:
  no_load_w: 32350            # as in Table 7; Table 5 has 32,500
  load_w: 227500
  eddy_w: 33343
  other_stray_w: 67697
  hot_spot_eddy_pu: 0.60716   # 2.4 × 33,343 W over the LV winding's 131,799 W
thermal:
  top_oil_rise_k: 55
  hot_spot_gradient_k: 10     # his 65 K less 55 K; most heat runs show twice this
  oil_time_constant_min: 96
  winding_time_constant_min: 9
ieee: {n: 0.9, m: 0.8}
