# Customers spread evenly over a square. Units are minutes, kilometres and the prices' currency.
area:
  kind: uniform # uniform, gaussian, cluster or empirical
  spread: 10.0 # half the square's side, or the standard deviation around a centre
  offset: 0.0 # the clusters' centres are at (±offset, ±offset)
  max_distance: 14.14 # a distance surcharge is charged in full from here
  places: null # rows of [x,y] to draw customers from, with kind=empirical

orders: 80.0 # expected requests a day
vehicles: 1 # on duty all day
penalty: 2.0 # what a late delivery costs, beyond its lost price

shift_start: 0.0 # the clock time of minute 0, in minutes after midnight
timezone: "" # of the clock, such as Europe/Helsinki; empty if unknown
last_order: 420.0 # minutes into the shift
shift_end: 480.0 # minutes into the shift
loading: 2.0 # minutes at each departure from an origin
service: 2.0 # minutes at each customer

deadlines: [60.0, 120.0, 240.0] # the menu, in minutes after the request
utilities: [1.0, 0.75, 0.5] # of each option at price 0; next-day delivery has 0
price_sensitivity: 1.0 # utility lost for each unit of price
customers: # how they depart from the plain logit; options are numbered from 0
  nests: [] # close substitutes, such as [{options:[0,1,2],parameter:0.5}]
  segments: [] # such as [{share:0.5,sensitivity:0.3},{share:0.5,sensitivity:1.7,options:[0,1]}]
  loss_aversion: 1.0 # how many times more a rise above the present price hurts than a cut helps
  model: null # a class of your own, as MODULE.CLASS; give its fields as +env.customers.FIELD
usual_prices: [] # the flat prices charged today, if any
currency: "" # a label for money in reports
free_above: null # the basket value from which present prices are waived
price_cap: null # rules.cap, for a policy that is built without its own
min_on_time: 0.0 # likewise policy.min_on_time
slots: [] # fixed windows after the deadlines on the menu, such as [[240,360],[360,480]]
slot_utilities: [] # as utilities
slot_prices: [] # as usual_prices

margin: 0.0 # the mean margin on an order's goods
margin_cv: 0.0 # its spread, as a share of that mean
margin_rate: 0.25 # the margin's share of a basket's value
walk_away: 1.0 # the share of those who take no same-day option that buy nothing at all
sizes: [1.0] # equally likely sizes of an order
picking: 0.0 # minutes from a request until its order can be loaded
picking_cv: 0.0 # their spread, as a share of that mean
origins: [[0.0, 0.0]] # where orders are loaded, as [x,y]; each request goes to the nearest

capacity: null # the most that the sizes on one tour may add up to
roster: null # shifts in place of vehicles, such as [{count:2,start:0,end:300},{count:3,start:180,end:480}]
returns: true # whether a vehicle with no further tour drives to its base, or waits where it is
cost_per_km: 0.0 # for each kilometre of road
cost_per_busy_hour: 0.0 # from the start of loading to the return
cost_per_paid_hour: 0.0 # for a vehicle's whole shift, and any overtime
cost_per_order_hour: 0.0 # goodwill lost for each hour from a request to its arrival

arrivals: [] # the relative rate of requests in each of the 24 clock hours; empty for an even rate
daily_cv: 0.0 # spread of daily totals beyond Poisson's, as a share of their mean
depot: [] # [latitude,longitude], if the scenario is on a map
held_out: null # real requests to replay, as rows of [day,minute,x,y]; null for simulated days
orders_are: requests # what held_out lists: all requests, or only the sales at present prices
