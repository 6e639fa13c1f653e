env:
  area:
    kind: uniform
    spread: 10.0
    offset: 0.0
    max_distance: 14.14
    places: null
  orders: 6.0
  vehicles: 1
  penalty: 2.0
  shift_start: 0.0
  last_order: 420.0
  shift_end: 480.0
  loading: 2.0
  service: 2.0
  deadlines:
  - 60.0
  - 120.0
  - 240.0
  utilities:
  - 1.0
  - 0.75
  - 0.5
  price_sensitivity: 1.0
  usual_prices: []
  currency: ''
  arrivals: []
  daily_cv: 0.0
  depot: []
  held_out: null
travel:
  family: gaussian
  pace: 2.25
  pace_sd: 0.786
  min_pace: 0.5
  max_pace: 12.0
  mode_offset: 0.954198
  mode_sd: 0.305344
  period: 15.0
  detour: 1.0
  rush: []
  slowdown: 1.0
policy:
  name: opt_basis
  alpha: null
  gamma: null
  min_on_time: 0.0
  routing: null
  tours: null
  moves: null
  charge_harm: null
  minute_cost: null
training:
  linear_rounds: 2
  linear_days: 4
  linear_step: 0.3
  network_rounds: 2
  network_days: 4
  replay_rounds: 4
  learning_rate: 0.003
  batch_size: 128
  td_lambda: 0.9
  validations: 2
  validation_days: 4
  search_days: 4
  search_trials: 4
  calibration_days: 200
scenario: null
belief: stochastic
vfa: null
pricing: exact
rules:
  floor: 0.0
  cap: null
  ladder: []
  ordered: false
seed: 0
