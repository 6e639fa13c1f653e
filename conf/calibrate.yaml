# Only orders is required. What is left null is recognised, proposed or assumed, and said aloud.
orders: null # CSV, TSV or .xlsx with each order's time and the customer's place
trips: null # each trip's distance or two places, and its duration or two times
choices: null # the options shown, their prices and what was chosen
out: null # the folder to write; null for a new one under outputs/
overwrite: false # replace the results in out
report: true # write report.html

depot: null # [latitude,longitude], or [x,y] in the file's unit
radius: null # keep only the orders within this many km of the depot
timezone: null # such as Europe/Helsinki; times in UTC or with offsets are converted to it
shift: # local clock times, such as 08:00
  start: null
  last_order: null
  end: null # every vehicle is expected back by then
held_out_days: null # the last days, kept for evaluation; null for about a fifth
vehicles: null # the fleet's size

currency: null # a label for money, such as EUR
deadlines: null # the menu in minutes, such as [60,120,240]
usual_prices: null # today's price: one number, or one for each deadline
take_up: null # the share of requests that buy at those prices: in all, or for each deadline
price_sensitivity: null # utility lost for each unit of price; goes before the choices' own
penalty: null # what a late delivery costs, beyond its lost price

orders_file: # how to read the orders. A column is given by its name, or as none.
  time: null # column: when the order was placed
  date: null # column: its date or day number, if apart from the time
  latitude: null # column: the customer's
  longitude: null
  x: null # column: the customer's, in a plane
  y: null
  id: null # column: the order's id, of which repeats are left out
  site: null # column: which depot served the order
  depot_latitude: null # column: where that depot is
  depot_longitude: null
  depot_x: null
  depot_y: null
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
  from_latitude: null # columns: where it started and ended
  from_longitude: null
  to_latitude: null
  to_longitude: null
  from_x: null
  from_y: null
  to_x: null
  to_y: null
  id: null # column: the trip's id
  distance_unit: null # km, m, mi or ft
  duration_unit: null # min, s, h or ms
  coordinate_unit: null # this and the rest: as in orders_file
  time_unit: null
  origin: null
  date_order: null
  utc: null
  filter: null
  sheet: null
  encoding: null
  decimal: null

choices_file: # how to read the choices
  id: null # column: shared by the rows of one choice
  option: null # column: the option's name
  price: null # column; or a list of columns, one for each option
  chosen: null # column: yes or no, or the chosen option's name
  offered: null # column: whether the option could be chosen
  options: null # the options' names, fastest first
  outside: null # the option that means next day or none
  filter: null # this and the rest: as in orders_file
  sheet: null
  encoding: null
  decimal: null
