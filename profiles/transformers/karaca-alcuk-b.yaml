# Karaca's thesis (2007), Table 2. The loss split and the rises are those of his section 4.1.5.
name: Alçuk-B 100 MVA
rated_power_mva: 100
hv_kv: 154
lv_kv: 34.5
cooling: ONAF
losses:
  no_load_w: 32350
  load_w: 165000
  eddy_w: 10374
  other_stray_w: 21063
  hot_spot_eddy_pu: 0.35406
thermal:
  top_oil_rise_k: 55
  hot_spot_gradient_k: 10     # his 65 K less 55 K; most heat runs show twice this
  oil_time_constant_min: 211.8
  winding_time_constant_min: 7
ieee: {n: 0.9, m: 0.8}
