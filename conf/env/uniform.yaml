# Customers spread evenly over a square. Units are minutes, kilometres and the prices' currency.
area: # where customers are
  kind: uniform # uniform on a square, gaussian around the depot, cluster around four centres, or empirical
  spread: 10.0 # half the square's side, or the standard deviation around a centre
  offset: 0.0 # the clusters' centres are at (±offset, ±offset)
  max_distance: 14.14 # the distance from which a distance surcharge is charged in full (d_max of eq. 20)
  places: null # rows of [x,y] from which an empirical area draws its customers

orders: 80.0 # expected requests a day
vehicles: 1 # vehicles that are on duty for the whole shift
penalty: 2.0 # what a late delivery costs, beyond its lost price

shift_start: 0.0 # the clock time of minute 0, in minutes after midnight
timezone: "" # the zone of the clock times, such as Europe/Helsinki; empty if unknown
last_order: 420.0 # the minute of the shift after which no order is taken
shift_end: 480.0 # the minute of the shift by which every vehicle is expected back
loading: 2.0 # minutes at each departure from an origin
service: 2.0 # minutes at each customer

deadlines: [60.0, 120.0, 240.0] # the menu, in minutes after the request, fastest first, such as [60,120,240]
utilities: [1.0, 0.75, 0.5] # each deadline's utility at price 0. Next-day delivery has utility 0
price_sensitivity: 1.0 # the utility lost for each unit of price
customers: # how customers depart from the plain logit. Options are numbered from 0
  nests: [] # close substitutes, such as [{options:[0,1,2],parameter:0.5}]
  segments: [] # parts with their own tastes, such as [{share:0.5,sensitivity:0.3},{share:0.5,options:[0,1]}]
  loss_aversion: 1.0 # how many times more a rise above the present price hurts than an equal cut helps
  model: null # a class of your own, as MODULE.CLASS. Give its fields as env.customers.FIELD
usual_prices: [] # the flat prices charged today for the deadlines, if any
currency: "" # a label for money in reports, such as EUR
free_above: null # the basket value from which present prices are waived, if there is one
price_cap: null # the most that a policy may charge, unless it has its own rules.cap
min_on_time: 0.0 # the least on-time probability at which an option is offered, unless a policy has its own
slots: [] # fixed windows that follow the deadlines on the menu, such as [[240,360],[360,480]]
slot_utilities: [] # each slot's utility at price 0
slot_prices: [] # the flat prices charged today for the slots, if any

margin: 0.0 # the mean margin on an order's goods. Logged margins are scaled to it
margin_cv: 0.0 # the margin's spread as a share of its mean, where no margins are logged
margin_rate: 0.25 # the margin's share of a basket's value, where only one of the two is known
walk_away: 1.0 # the share of those who take no same-day option that buy nothing at all
sizes: [1.0] # equally likely sizes of an order; empty for the logged ones
picking: 0.0 # the mean minutes from a request until its order can be loaded. Logged minutes are scaled to it
picking_cv: 0.0 # the spread of picking as a share of its mean, where no ready times are logged
origins: [[0.0, 0.0]] # where orders are loaded, as [x,y] in km east and north, such as [[0,0],[3,-1.5]]

capacity: null # the most that the sizes on one tour may add up to; null for no limit
roster: null # shifts in place of vehicles, such as [{count:2,start:0,end:300},{count:3,start:180,end:480}]
returns: true # whether a vehicle with no further tour drives to its base, or waits where it is
cost_per_km: 0.0 # what a vehicle costs for each kilometre of road
cost_per_busy_hour: 0.0 # what a vehicle costs from the start of loading to its return
cost_per_paid_hour: 0.0 # what a vehicle costs on duty, busy or not, and in overtime
cost_per_order_hour: 0.0 # the goodwill lost for each hour from a request to its arrival, for deadlines

arrivals: [] # the relative rate of requests in each of the 24 clock hours; empty for an even rate
daily_cv: 0.0 # the spread of daily totals beyond Poisson's, as a share of their mean
depot: [] # the [latitude,longitude] of the point (0, 0), if the scenario is on a map
held_out: null # real orders that only evaluation replays, as rows of [day,minute,x,y]; null for simulated days
orders_are: requests # whether held_out lists all requests, or only the sales made at present prices
