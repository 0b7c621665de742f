# The on-line monitoring example of IEC 60076-7:2005, Annex C, which has a loss ratio of 8. The rating, the voltages
# and the size of the losses are placeholders.
name: IEC 60076-7 monitoring example
rated_power_mva: 40
hv_kv: 110
lv_kv: 20
cooling: ONAF
model: iec-60076-7
losses:
  no_load_w: 20000
  load_w: 160000
thermal:
  top_oil_rise_k: 45
  hot_spot_gradient_k: 35
  oil_time_constant_min: 150
  winding_time_constant_min: 7
iec: {x: 0.8, y: 1.3, k11: 0.5, k21: 2, k22: 2}
