defaults:
  - model
  - _self_

seed: 0 # any integer from 0
out: null # the run's folder; null for a new one under outputs/. A stopped run in it resumes.
overwrite: false # start afresh, whatever run out holds
