defaults:
  - model
  - _self_

seed: 0 # any integer from 0
threads: null # cores to use; null for all, up to 8. No result depends on it.
out: null # the run's folder; null for a new one under outputs/. A stopped run in it resumes.
overwrite: false # replace any run in out
