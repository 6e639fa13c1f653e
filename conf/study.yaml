defaults:
  - training: default
  - _self_

# The grid is every combination of these axes. Each takes a list or one value: policy=[fix,dist] env=uniform
policy: [fix, dist, opp, opt, opt_basis] # and joint
belief: [deterministic, stochastic, misspecified] # and calibrated
customers: [gaussian, cluster, uniform] # where they live
orders: ${oc.select:env.orders,[40,80,120]} # expected requests a day
vehicles: ${oc.select:env.vehicles,[1,2,3]} # the size of the fleet
penalty: ${oc.select:env.penalty,[0,2]} # the cost of a late delivery
env: {} # as in train: env=, env.orders=, env.vehicles= and env.penalty= set the four axes above
travel: [gaussian] # and mixture
seed: [0] # each seed has its own training days and test days
sweep: [0, 1, 2, 4, 8, 16] # the penalties of Figure 8, run if its instance is in the grid; [] for none

# One folder holds the results of one choice of training and of these three.
days: 1000 # test days, the same for every cell of a seed
pricing: exact # or lbfgs
vfa: null # linear or mlp; null for each policy's own

out: null # the study's folder, which is resumed if it exists; null for a new one under outputs/
overwrite: false # replace the results in out
report: true # write report.html and figures/

launcher: local # or slurm
jobs: null # local processes; null for one a core
slurm:
  tasks: 16 # in the job array; the cells are dealt out among them
  cpus: 1 # for each task, which runs one cell on each
  minutes: 120 # a task's time limit
  memory_gb: null # for each task; null for the cluster's default
  partition: null # Slurm's partition; null for its default
  account: null # Slurm's account; null for its default
  options: {} # further sbatch options, such as slurm.options.qos=short
