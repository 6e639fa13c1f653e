# Only orders is required. What is left null is recognised, proposed or assumed, and printed.
orders: null # CSV, a workbook, Parquet or JSON with each order's time and the customer's place or postcode
trips: null # each trip's distance or two places, and its duration or two times
choices: null # the options shown, their prices and what was chosen; or the log of sddtorch serve
postcodes: null # for orders with no coordinates: GeoNames' postal file, or a table of postcode, latitude, longitude
roads: null # an .osm.pbf map, the URL of your OSRM, a table of travel times, or a VRPLIB or Solomon instance
vehicle: car # car or bicycle
out: null # the folder to write; null for a new one under outputs/
overwrite: false # replace the results in out
report: true # write report.html
check: true # simulate present prices, to size the fleet and compare the model with the log
split: null # a column that names stores, or true to find it: writes a scenario for each

orders_are: sales # the log lists those who bought; or requests, if it lists everyone who asked
depot: null # [latitude,longitude], or [x,y] in the file's unit
origins: null # load orders where the log says, or at the depot; null for log if it has several and no depot
radius: null # keep only the orders within this many km of the depot
timezone: null # such as Europe/Helsinki; times in UTC or with offsets are converted to it
shift: # local clock times, such as 08:00
  start: null # of the shift
  last_order: null # no order is taken after this
  end: null # every vehicle is expected back by then
held_out_days: null # the last days, kept for evaluation; null for about a fifth

margin: null # the mean margin on an order's goods. Logged margins are scaled to it
margin_cv: null # the margin's spread as a share of its mean, where no margins are logged
margin_rate: null # the margin's share of a basket's value, where only one of the two is known
walk_away: null # the share of those who take no same-day option that buy nothing at all
sizes: null # equally likely sizes of an order; empty for the logged ones

vehicles: null # vehicles that are on duty for the whole shift
roster: null # proposed, or shifts such as [{count:2,start:'08:00',end:'14:00'}]
capacity: null # the most that the sizes on one tour may add up to; null for no limit
picking: null # the mean minutes from a request until its order can be loaded. Logged minutes are scaled to it
picking_cv: null # the spread of picking as a share of its mean, where no ready times are logged
returns: null # whether a vehicle with no further tour drives to its base, or waits where it is
loading: null # minutes at each departure from an origin
service: null # minutes at each customer
cost_per_km: null # what a vehicle costs for each kilometre of road
cost_per_busy_hour: null # what a vehicle costs from the start of loading to its return
cost_per_paid_hour: null # what a vehicle costs on duty, busy or not, and in overtime
cost_per_order_hour: null # the goodwill lost for each hour from a request to its arrival, for deadlines
km_a_day: null # what your fleet drives today; a gain from routing counts only against this or busy_hours_a_day
busy_hours_a_day: null # your vehicles' hours from loading to return, in sum

currency: null # a label for money in reports, such as EUR
deadlines: null # the menu, in minutes after the request, fastest first, such as [60,120,240]
usual_prices: null # the present price: one number, or one for each deadline
slots: null # fixed windows, such as [['16:00','18:00'],['18:00','20:00']]
slot_prices: null # the present price: one number, or one for each slot
free_above: null # the basket value from which present prices are waived, if there is one
take_up: null # the share of requests that buy at present prices: in all, or for each option
price_sensitivity: null # the utility lost for each unit of price
customers: null # logit, nested, one_need, segments or loss_averse; null lets the choices decide
more_kinds: null # classes of your own to fit beside those kinds of customer, as [MODULE.CLASS]
nests: null # the options that are close substitutes, from 0, such as [[0,1],[2,3]]; null for all in one nest
penalty: null # what a late delivery costs, beyond its lost price
price_cap: null # the most that a policy may charge, unless it has its own rules.cap
min_on_time: null # the least on-time probability at which an option is offered, unless a policy has its own

orders_file: # how to read the orders. A column is given by its name, or as none.
  time: null # column: when the order was placed
  date: null # column: its date or day number, if apart from the time
  latitude: null # column: the customer's
  longitude: null # column: the customer's
  x: null # column: the customer's, in a plane
  y: null # column: the customer's, in a plane
  postcode: null # column: the customer's
  street: null # column: the street, with or without the house number; found on the map of roads
  house_number: null # column: that number, if apart from the street
  cancelled: null # column: a status or a mark that an order was cancelled; none counts every order
  id: null # column: the order's id, shared by its items and its copies
  site: null # column: which depot served the order
  depot_latitude: null # column: where the order is picked up
  depot_longitude: null # column: where the order is picked up
  depot_x: null # column: the same, in a plane
  depot_y: null # column: the same, in a plane
  basket: null # column: the value of the goods
  margin: null # column: the margin on them, as money or as a share
  size: null # column: items, weight or volume, in the unit of capacity
  fee: null # column: what the customer paid for delivery
  delivered: null # column: when the order arrived, or how long it took
  promised: null # column: when it was due, or in how long
  ready: null # column: when it was ready to be picked up, or after how long
  duration_unit: null # of those three, if they are plain numbers: min, s, h or ms
  coordinate_unit: null # of x and y: km, m, mi, ft or degrees
  time_unit: null # of times that are plain numbers: min, s, h, ms or hhmm
  origin: null # the clock time from which such times count
  days: null # how many days a log without dates covers
  date_order: null # dmy, mdy or ymd
  utc: null # true if times without an offset are in UTC; false if epoch numbers are not
  filter: null # keep the rows with COLUMN:VALUE; may be a list
  sheet: null # of a workbook
  encoding: null # such as cp1251
  decimal: null # point or comma

trips_file: # how to read the trips
  start: null # column: when the trip started
  end: null # column: when it ended
  date: null # column: its date, if apart from the times
  duration: null # column
  distance: null # column
  from_latitude: null # column: where it started
  from_longitude: null # column: where it started
  to_latitude: null # column: where it ended
  to_longitude: null # column: where it ended
  from_x: null # column: where it started, in a plane
  from_y: null # column: where it started, in a plane
  to_x: null # column: where it ended, in a plane
  to_y: null # column: where it ended, in a plane
  id: null # column: the trip's id
  distance_unit: null # km, m, mi or ft
  duration_unit: null # min, s, h or ms
  coordinate_unit: null # as in orders_file
  time_unit: null # as in orders_file
  origin: null # as in orders_file
  date_order: null # as in orders_file
  utc: null # as in orders_file
  filter: null # as in orders_file
  sheet: null # as in orders_file
  encoding: null # as in orders_file
  decimal: null # as in orders_file

choices_file: # how to read the choices
  id: null # column: shared by the rows of one choice
  option: null # column: the option's name
  price: null # column; or a list of columns, one for each option
  chosen: null # column: yes or no, or the chosen option's name
  offered: null # column: whether the option could be chosen; or a list, one for each price column
  options: null # the options' names, fastest first
  outside: null # the option that means next day or none
  missing: null # the code that means no answer, such as 0
  filter: null # as in orders_file
  sheet: null # as in orders_file
  encoding: null # as in orders_file
  decimal: null # as in orders_file
