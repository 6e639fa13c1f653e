defaults:
  - model
  - _self_

checkpoint: null # a checkpoint.pt, its folder or a sweep's folder, or a list of them; only what you override changes
compare: [] # more policies for the same days, such as [fix,dist,opt]; trained or searched first
baselines: true # also tune fix and dist, and run them on the same days
split: true # split each gain into routing and pricing, by also running the baselines on the policy's routing
days: 1000 # test days
seed: 0 # of the test days, and of any training or search
threads: null # null for one a core, up to 8; no result depends on it
trace: false # also write every request and tour of the first policy, in requests.csv and tours.csv
trust: false # allow the import of a module that a checkpoint names for a class of your own
out: null # the folder to write; null for a new one under outputs/
overwrite: false # replace the evaluation in out
