# Several times the default's effort.
defaults: [default, _self_]

linear_rounds: 24
linear_days: 2000
linear_step: 0.1
network_rounds: 200
validations: 12
validation_days: 2000
search_days: 2000
search_trials: 40
calibration_days: 60000
gradient_rounds: 48
gradient_days: 2000
