# Counts, never the clock, end a run, so a seed gives one result.
linear_rounds: 12 # rounds of least squares for the linear value
linear_days: 500 # new days in each
linear_step: 0.15 # how far the coefficients move towards each round's fit
network_rounds: 40 # rounds of gradient steps for any other value
network_days: 128 # new days in each
replay_rounds: 4 # how many of the latest rounds are learned from again
learning_rate: 0.003 # Adam's at the start
batch_size: 512 # states in a gradient step
td_lambda: null # the λ of the TD(λ) targets, for each request; null for a horizon that suits the operation
validations: 4 # how often a run is scored on validation days
validation_days: 500 # and on how many
search_days: 500 # the common days of policy search
search_trials: 24 # the most settings that it tries
calibration_days: 20000 # the days on which calibrated promises are fitted to outcomes
