# What train and evaluate share: the world, the policy and the effort.
defaults:
  - env: uniform
  - travel: gaussian
  - policy: opt_basis
  - training: default
  - _self_

scenario: null # a scenario.yaml from calibrate; env and travel then change only what you override
belief: stochastic # what the planner assumes of travel: stochastic, deterministic, misspecified or calibrated
vfa: null # the value: linear, mlp or {_target_: CLASS}; null for linear, or mlp with joint
pricing: null # the price solver: lbfgs or exact; null for lbfgs, and exact with joint

rules: # limits on the prices that customers see
  floor: 0.0 # the lowest price
  cap: null # the highest price; null for no limit
  ladder: [] # the only prices allowed, such as [0.99,1.99,2.99]; empty for any
  ordered: false # whether a faster option must cost at least as much as a slower one
  max_change: null # the share by which a price may differ from the present one, such as 0.1. The other rules come first
