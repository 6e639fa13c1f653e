# Counts, never the clock, end a run, so a seed gives one result.
linear_rounds: 12 # rounds of least squares for the linear value
linear_days: 500 # new days in each of those rounds
linear_step: 0.15 # how far the coefficients move towards each round's fit
network_rounds: 40 # rounds of gradient steps for any other value
network_days: 128 # new days in each of those rounds
replay_rounds: 4 # how many of the latest rounds are learned from again
learning_rate: 0.006 # the rate of Adam at the start. It falls linearly to 1 % of that
batch_size: 512 # states in a gradient step
td_lambda: null # the λ of the TD(λ) targets, for each request; null for a horizon that suits the operation
validations: 4 # how often a run is scored on validation days
validation_days: 500 # how many validation days there are
search_days: 500 # the common days of policy search
search_trials: 24 # the most settings that policy search tries
calibration_days: 20000 # the days on which the calibrated belief's promises are fitted to outcomes

effort: # all that follows the operation's size. train works out each null, prints it and stores it
  stake: null # the money that a typical order brings, in price and goods. The search's limits scale with it
  money: null # the unit of policy.minute_cost when the value routes. Off the paper's menu, it follows stake
  places: null # the places that the value compares for each option, when it routes
  move_share: null # the share of policy.moves that is valued in one pass
  move_passes: null # the most moves after one request
  move_sample: null # the stops that a pass tries to move: this many of the changed vehicle, and this many of the fleet
  move_noise: null # minutes of noise in the ranking of moves, so that moves that add driving are tried too
  idle_share: null # the share of the requests that book nothing after which moves are still searched
  learning_move_share: null # the move_share during training, which makes one pass
  credit: null # whether the value learns from the earnings of the whole fleet, or from those of each vehicle
  horizon: null # the minutes that TD(λ) looks ahead, unless training.td_lambda is set
  stride: null # the requests from one state that is learned from to the next
  round_share: null # the share of training.network_days that a round plays
  day_share: null # the share of each other count of days in training that is played
  calibration_share: null # a further share of training.calibration_days
  check: null # whether training ends by trying its opportunity costs shifted and scaled
end_to_end: false # whether the fitted value is trained on by the gradient of profit, as a policy's own parameters are
gradient_rounds: 24 # steps along the gradient of profit
gradient_days: 1000 # new days for each of those steps
gradient_step: 0.5 # the first step, as a share of the way to the expected peak. It falls linearly to 0
