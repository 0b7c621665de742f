# SYNTHETIC: an ODE solver made the series, with 0.3 K of noise, from the constants that Radakovic and Feser (2003)
# found for their 630 kVA unit: K1 16.224, n1 0.60454, K2 294.302, n2 0, C1 185.6 kJ/K, C2 2631.2 kJ/K.
#
#   hotspot-gateway heatrun evaluate two-node.yaml --out results-two-node
transformer: radakovic-630kva
two_node:
  steady_states: states.csv
  transient: heating.csv
