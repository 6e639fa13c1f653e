# Customers around four centres.
defaults: [uniform, _self_]

area:
  kind: cluster
  spread: 1.0
  offset: 5.0
  max_distance: 10.07
