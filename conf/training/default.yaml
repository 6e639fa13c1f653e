# Counts, never the clock, end a run, so a seed gives one result.
linear_rounds: 12 # rounds of least squares for the linear value
linear_days: 500 # new days in each
linear_step: 0.15 # how far the coefficients move towards each round's fit
network_rounds: 40 # rounds of gradient steps for any other value
network_days: 128 # new days in each
replay_rounds: 4 # how many of the latest rounds are learned from again
learning_rate: 0.006 # Adam's at the start
batch_size: 512 # states in a gradient step
td_lambda: null # the λ of the TD(λ) targets, for each request; null for a horizon that suits the operation
validations: 4 # how often a run is scored on validation days
validation_days: 500 # and on how many
search_days: 500 # the common days of policy search
search_trials: 24 # the most settings that it tries
calibration_days: 20000 # the days on which calibrated promises are fitted to outcomes

effort: # all that follows the operation's size; train works out each null, prints it and stores it
  stake: null # the money that a typical order brings, in price and goods
  money: null # the unit of policy.minute_cost when the value routes
  places: null # places that the value compares for each option
  move_share: null # the share of policy.moves that is valued in one pass
  move_passes: null # the most moves after one request, from 1 to 4
  move_sample: null # stops that a pass tries to move: this many of the changed vehicle, and of the fleet
  move_noise: null # minutes of noise in the ranking of moves
  idle_share: null # the share of requests with no booking after which moves are still searched
  learning_move_share: null # move_share during training
  credit: null # the value learns from the whole fleet's earnings, or from each vehicle's: fleet or vehicle
  horizon: null # minutes that TD(λ) looks ahead, unless td_lambda is set
  stride: null # requests from one state that is learned from to the next
  round_share: null # the share of network_days that a round plays
  day_share: null # the share of each other count of days that is played
  calibration_share: null # a further share of calibration_days
  check: null # end by trying the opportunity costs shifted and scaled
