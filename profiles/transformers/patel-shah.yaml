# The clause 7 example of Patel and Shah. Their table holds steady states, and fixes the rises, the exponents and a loss
# ratio of 6.2. The rating, the voltages and the size of the losses are placeholders.
name: Patel and Shah's example
rated_power_mva: 10
hv_kv: 66
lv_kv: 11
cooling: ONAF
losses:
  no_load_w: 10000
  load_w: 62000
thermal:
  top_oil_rise_k: 38.3
  hot_spot_gradient_k: 20.3
ieee: {n: 0.9, m: 0.8}
