defaults:
  - model
  - _self_

checkpoint: null # a checkpoint.pt or its folder; only what you override changes
ranges: # your own [low,high]; null for the error or range that the scenario's evidence gives
  price_sensitivity: null # utility lost for each unit of price
  take_up: null # the share of requests that buy at present prices
  walk_away: null # the share of those who take no option that buy nothing
  pace: null # minutes a km
  distance: null # a factor on the length of every leg
kinds: null # the kinds of customer to vary, such as [nested,loss_averse]; null for all that the data allows
limits: [0.1, 0.25] # also give the gain with each of these as rules.max_change, and recommend one; [] for none
split: true # measure the gain from pricing against present prices on the policy's own routing
days: null # test days to share among the varied worlds; null for 256 to 1,024, by the scenario's size
seed: 0 # of the test days and the worlds
threads: null # null for one a core, up to 8; no result depends on it
trust: false # allow the import of a module that a checkpoint names for a class of your own
out: null # the folder to write; null for a new one under outputs/
overwrite: false # replace the results in out
