# Seconds, for a first look and for tests.
defaults: [default, _self_]

linear_rounds: 4
linear_days: 100
linear_step: 0.3
network_rounds: 8
network_days: 40
batch_size: 128
validations: 2
validation_days: 50
search_days: 50
search_trials: 8
calibration_days: 200
gradient_rounds: 10
gradient_days: 50
