# A delivery operation, in minutes and kilometres. Edit it freely, and keep it beside its side files.
version: {version}

shift: # local clock times; it may run past midnight
  start: {start}
  last_order: {last_order}
  end: {end} # every vehicle is expected back by then
timezone: {timezone} # of these clock times, such as Europe/Helsinki; "" if unknown

# Demand
orders_are: {orders_are} # whether held_out lists only the sales at present prices, or all requests
hourly_orders: # requests, bought or not, in each clock hour from 00 to 23; those within the shift count
  {hourly_orders}
daily_cv: {daily_cv} # spread of daily totals beyond Poisson's, as a share of their mean
depot: {depot} # latitude and longitude of (0, 0) in the side files, if they are on a map
places: {places} # where the customers of simulated days are
held_out: {held_out} # real orders for evaluation to replay; null to evaluate on simulated days
max_distance: {max_distance} # a distance surcharge is charged in full from here

# Goods
margin: {margin} # mean margin on an order's goods; margins in the side files are scaled to it
margin_cv: {margin_cv} # its spread as a share of the mean, if the side files have no margins
margin_rate: {margin_rate} # its share of a basket's value, if the side files have no baskets
walk_away: {walk_away} # the share of those who take no option that buy nothing at all
sizes: {sizes} # equally likely sizes of an order; [] for those in the side files
picking: {picking} # from a request until its order can be loaded

# Fleet
vehicles: {vehicles} # on duty for the whole shift
roster: {roster} # shifts in their place: proposed, or a list like proposed_roster
proposed_roster: {proposed_roster}
capacity: {capacity} # the most that the sizes on one tour may add up to; null for no limit
loading: {loading} # at each departure from the depot
service: {service} # at each customer
cost_per_km: {cost_per_km}
cost_per_busy_hour: {cost_per_busy_hour} # from the start of loading to the return
cost_per_paid_hour: {cost_per_paid_hour} # on duty, busy or not, with overtime{optional}

# Menu. A customer who takes no option has utility 0.
currency: {currency}
deadlines: {deadlines}
usual_prices: {usual_prices} # charged today
utilities: {utilities} # at price 0
slots: {slots} # fixed windows, such as [["16:00", "18:00"]]
slot_prices: {slot_prices}
slot_utilities: {slot_utilities}
free_above: {free_above} # the basket value from which present prices are waived
price_sensitivity: {price_sensitivity} # utility lost for each unit of price
penalty: {penalty} # what a late delivery costs, beyond its lost price
# How customers depart from the plain logit. Options are numbered from 0.
customers: {customers}

# Limits for every policy that is not given its own rules.cap or policy.min_on_time
price_cap: {price_cap} # null for none
min_on_time: {min_on_time} # an option less likely to be on time is not offered

roads: {roads} # travel times on real roads; null for straight lines
travel: # a leg of k kilometres takes pace × k ** exponent minutes
  family: {family} # gaussian, mixture or lognormal
  pace: {pace} # mean minutes for one kilometre of road
  pace_sd: {pace_sd}
  min_pace: {min_pace}
  max_pace: {max_pace}
  exponent: {exponent}
  road_weight: {road_weight} # on roads, how far a leg's time follows the map's speeds: 0 not at all, 1 fully
  detour: {detour} # without roads, kilometres of road for each kilometre of straight line
  rush: # a factor on the pace in each clock hour from 00 to 23; [] for none
    {rush}{more_travel}

# What the numbers above rest on. Evaluations repeat it, and vary each assumed number from low to high.
evidence: {evidence}
