# A delivery operation, in minutes and kilometres. Edit it freely, and keep it beside its side files.
version: 3

shift: # local clock times; it may run past midnight
  start: "08:00"
  last_order: "18:00"
  end: "19:00" # every vehicle is expected back by then
timezone: "Europe/Berlin" # of these clock times, such as Europe/Helsinki; "" if unknown

# Demand
orders_are: "sales" # whether held_out lists only the sales at present prices, or all requests
hourly_orders: # requests, bought or not, in each clock hour from 00 to 23; those within the shift count
  [1, 1, 1, 1, 1, 1, 1, 1, 4, 4, 4, 4,
     4, 4, 4, 4, 4, 4, 1, 1, 1, 1, 1, 1]
daily_cv: 0.2 # spread of daily totals beyond Poisson's, as a share of their mean
depot: [52.52, 13.405] # latitude and longitude of (0, 0) in the side files, if they are on a map
places: "places.csv" # where the customers of simulated days are
held_out: "held_out.csv" # real orders for evaluation to replay; null to evaluate on simulated days
max_distance: 2.5 # a distance surcharge is charged in full from here

# Goods
margin: 9 # mean margin on an order's goods; margins in the side files are scaled to it
margin_cv: 0 # its spread as a share of the mean, if the side files have no margins
margin_rate: 0.25 # its share of a basket's value, if the side files have no baskets
walk_away: 0.6 # the share of those who take no option that buy nothing at all
sizes: [] # equally likely sizes of an order; [] for those in the side files
picking: 10 # from a request until its order can be loaded

# Fleet
vehicles: null # on duty for the whole shift
roster: [{count: 1, start: "08:00", end: "19:00"}, {count: 2, start: "11:30", end: "15:00", capacity: 3}] # shifts in their place: proposed, or a list like proposed_roster
proposed_roster: null
capacity: 8 # the most that the sizes on one tour may add up to; null for no limit
loading: 2 # at each departure from the depot
service: 2 # at each customer
cost_per_km: 0.2
cost_per_busy_hour: 0 # from the start of loading to the return
cost_per_paid_hour: 15 # on duty, busy or not, with overtime
picking_cv:
  0.3
returns:
  false
cost_per_order_hour:
  2
origins:
  [[0.5, 1], [-1, 0]]

# Menu. A customer who takes no option has utility 0.
currency: "€"
deadlines: [60, 120]
usual_prices: [6, 4] # charged today
utilities: [1.5, 1] # at price 0
slots: [["16:00", "18:00"]] # fixed windows, such as [["16:00", "18:00"]]
slot_prices: [2]
slot_utilities: [0.5]
free_above: 50 # the basket value from which today's prices are waived
price_sensitivity: 0.4 # utility lost for each unit of price
penalty: 5 # what a late delivery costs, beyond its lost price
# How customers depart from the plain logit. Options are numbered from 0.
customers:
  nests:
  - options: [0, 1]
    parameter: 0.5
  segments:
  - share: 0.4
    sensitivity: 1.0
    utilities: []
    options: [2]
  - share: 0.6
    sensitivity: 1.5
    utilities: []
    options: []
  loss_aversion: 2.0
  model: null

# Limits for every policy that is not given its own rules.cap or policy.min_on_time
price_cap: 9 # null for none
min_on_time: 0.8 # an option less likely to be on time is not offered

roads: null # travel times on real roads; null for straight lines
travel: # a leg of k kilometres takes pace × k ** exponent minutes
  family: "lognormal" # gaussian, mixture or lognormal
  pace: 3 # mean minutes for one kilometre of road
  pace_sd: 0.8
  min_pace: 0.5
  max_pace: 12
  exponent: 0.8
  road_weight: 0.7 # on roads, how far a leg's time follows the map's speeds: 0 not at all, 1 fully
  detour: 1.3 # without roads, kilometres of road for each kilometre of straight line
  rush: # a factor on the pace in each clock hour from 00 to 23; [] for none
    [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
     1, 1, 1, 1, 1.25, 1.25, 1, 1, 1, 1, 1, 1]

# What the numbers above rest on. Evaluations repeat it, and vary each assumed number from low to high.
evidence:
  assumptions:
  - Price sensitivity is assumed to be 0.4.
  warnings:
  - A warning.
  fitted:
  - names: [demand]
    values: [20.0]
    covariance:
    - [4.0]
  assumed:
  - {name: price_sensitivity, value: 0.4, low: 0.2, high: 0.8}
  take_up: 0.5
  prices_seen: [2.0, 6.0]
  books:
    days: 2
    held_out: true
    orders: 1.0
    by_hour: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    minutes: 40.0
    late_share: null
    fees: null
    km: 120.0
    busy_hours: null
  doubts:
  - A doubt.
  kinds:
  - name: logit
    strengths: []
    responses: []
  - name: nested
    strengths: [0.6, 0.7, 0.8]
    responses: [1.05, 1.0, 0.95]
