# A delivery operation, in minutes and kilometres. Edit it freely, and keep it beside its .csv files.
version: 1

shift: # local clock times; it may run past midnight
  start: "08:00"
  last_order: "18:00"
  end: "19:00" # every vehicle is expected back by then

# Demand
hourly_orders: # expected in each clock hour from 00 to 23; those within the shift count
  [1, 1, 1, 1, 1, 1, 1, 1, 4, 4, 4, 4,
     4, 4, 4, 4, 4, 4, 1, 1, 1, 1, 1, 1]
daily_cv: 0.2 # spread of daily totals beyond Poisson's, as a share of their mean
depot: [52.52, 13.405] # latitude and longitude of (0, 0) in the .csv files, if they are on a map
places: "places.csv" # where the customers of simulated days are
held_out: "held_out.csv" # real orders for evaluation to replay; null to evaluate on simulated days
max_distance: 2.5 # a distance surcharge is charged in full from here

# Fleet
vehicles: 2
loading: 2 # at each departure from the depot
service: 2 # at each customer

# Menu. A customer who takes no option has next-day delivery, at utility 0.
currency: "€"
deadlines: [60, 120]
usual_prices: [6, 4] # charged today
utilities: [1.5, 1] # at price 0
price_sensitivity: 0.4 # utility lost for each unit of price
penalty: 5 # what a late delivery costs, beyond its lost price

travel:
  pace: 3 # mean minutes a kilometre of road
  pace_sd: 0.8
  min_pace: 0.5
  max_pace: 12
  detour: 1.3 # kilometres of road for each kilometre of straight line
  rush: # a factor on the pace in each clock hour from 00 to 23; [] for none
    [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
     1, 1, 1, 1, 1.25, 1.25, 1, 1, 1, 1, 1, 1]
