defaults:
  - model
  - _self_

vehicles: null # the fleet sizes to try, such as [2,3,4]; null for the scenario's and two on either side
baselines: true # also tune fix and dist for each size, and run them on the same days
days: 1000 # test days, the same for every size
seed: 0 # of the test days, training and search
threads: null # null for one a core, up to 8; no result depends on it
out: null # the folder to write; null for a new one under outputs/. A stopped sweep in it resumes.
overwrite: false # replace any results in out
