# Customers around the depot.
defaults: [uniform, _self_]

area:
  kind: gaussian
  spread: 2.5
  max_distance: 7.5
