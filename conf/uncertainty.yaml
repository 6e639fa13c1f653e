defaults:
  - model
  - _self_

checkpoint: null # a checkpoint.pt or its folder; only what you override changes
ranges: # your own [low,high]; null for the error or range that the scenario's evidence gives
  price_sensitivity: null
  take_up: null # the share of requests that buy at present prices
  walk_away: null
  pace: null # minutes a km
split: true # also give the range of the gain from pricing alone
days: 1000 # test days as modelled; about as many again are shared among the varied worlds
seed: 0 # of the test days and the worlds
threads: null # null for one a core, up to 8; no result depends on it
trust: false # allow the import of a module that a checkpoint names for a class of your own
out: null # the folder to write; null for a new one under outputs/
overwrite: false # replace the results in out
