# The example of IEEE C57.91-2011 Annex G, in SI units. The voltages are placeholders.
name: IEEE C57.91 Annex G example
rated_power_mva: 52.267
hv_kv: 138
lv_kv: 13.8
cooling: ONAF
model: ieee-annex-g
losses:
  no_load_w: 36986
  load_w: 72768
  eddy_w: 0                   # as in the example, so harmonics do not heat this winding
  other_stray_w: 21078
  hot_spot_eddy_pu: 0
  at_power_mva: 28
  at_temperature_c: 75
thermal:
  top_oil_rise_k: 55
  hot_spot_gradient_k: 25
  winding_rise_k: 63
  bottom_oil_rise_k: 25
  winding_time_constant_min: 5
test_report:
  core_and_coil_kg: 34291.6   # 75,600 lb
  tank_kg: 14242.8            # 31,400 lb
  oil_l: 18586.4              # 4,910 US gallons
annex_g:
  guaranteed_winding_rise_k: 65
  hot_spot_height_pu: 1
  fluid: mineral-oil
