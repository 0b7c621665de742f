# The 250 MVA example of IEC 60076-7. It is a short-circuit heat run, so its loss ratio is 1000; a unit in service has
# far more core loss. The voltages and the size of the losses are placeholders.
name: IEC 60076-7 250 MVA example
rated_power_mva: 250
hv_kv: 230
lv_kv: 118
cooling: ONAF
model: iec-60076-7
losses:
  no_load_w: 500
  load_w: 500000
thermal:
  top_oil_rise_k: 38.3
  winding_gradient_k: 14.5
  hot_spot_factor: 1.4
  oil_time_constant_min: 150
  winding_time_constant_min: 7
iec: {x: 0.8, y: 1.3, k11: 0.5, k21: 2, k22: 2}
