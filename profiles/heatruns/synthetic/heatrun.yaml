# SYNTHETIC: no transformer was tested. An ODE solver made the series, with 0.3 K of noise, from these constants:
# top-oil rise 47 K, hot-spot gradient 22.95 K, n 0.84, m 0.76, time constants 155 and 6.5 min.
#
#   hotspot-gateway heatrun plan design.yaml --cycle daily.csv
#   hotspot-gateway heatrun evaluate heatrun.yaml --out results
transformer: design.yaml

windings:                        # each name is a column of the resistance files
  hv: {cold_resistance_ohm: 0.612, cold_temperature_c: 21}
  lv: {cold_resistance_ohm: 0.0405, cold_temperature_c: 21}

runs:
  rated:
    log: run-100.csv
    current_a: 561.8             # held until equilibrium
    total_loss_w: 70996          # measured then
    cutback_current_a: 525       # held for the last hour
    resistance: run-100-ohms.csv
  reduced:
    log: run-70.csv
    current_a: 418.4
    total_loss_w: 39378
    cutback_current_a: 367.5
    resistance: run-70-ohms.csv
  overload:
    log: run-125.csv
    current_a: 686.1
    total_loss_w: 105888
    cutback_current_a: 656.25
    resistance: run-125-ohms.csv

hot_spot:
  design_gradient_k: 22          # the manufacturer's calculation
  factor: 1.3

cycle:
  loads: daily.csv
  log: cycle.csv
  resistance: cycle-ohms.csv
  hot_spot_rise_limit_k: 100
  top_oil_rise_limit_k: 70
