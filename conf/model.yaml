# What train and evaluate share: the world, the policy and the effort.
defaults:
  - env: uniform
  - travel: gaussian
  - policy: opt_basis
  - training: default
  - _self_

scenario: null # a scenario.yaml from calibrate; env and travel then change only what you override
belief: stochastic # about travel times: stochastic, deterministic, misspecified or calibrated
vfa: null # the value function: linear, mlp or {_target_: CLASS}; null for linear, and mlp with joint
pricing: null # the price solver: lbfgs or exact; null for lbfgs, and exact with joint

rules: # limits on the prices that customers see
  floor: 0.0 # the lowest price
  cap: null # the highest price; null for none
  ladder: [] # the only prices allowed, such as [0.99,1.99,2.99]; empty for any
  ordered: false # a faster option never costs less
  max_change: null # the share by which a price may differ from the present one, such as 0.1
