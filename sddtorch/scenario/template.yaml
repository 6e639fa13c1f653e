# A delivery operation, in minutes and kilometres. Edit it freely, and keep it beside its side files.
version: {version}

shift: # local clock times; it may run past midnight
  start: {start}
  last_order: {last_order}
  end: {end} # every vehicle is expected back by then
timezone: {timezone} # {help[timezone]}

# Demand
orders_are: {orders_are} # {help[orders_are]}
hourly_orders: # requests, bought or not, in each clock hour from 00 to 23; those within the shift count
  {hourly_orders}
daily_cv: {daily_cv} # {help[daily_cv]}
depot: {depot} # {help[depot]}
places: {places} # where the customers of simulated days are
held_out: {held_out} # real orders for evaluation to replay; null to evaluate on simulated days
max_distance: {max_distance} # {help[max_distance]}

# Goods
margin: {margin} # {help[margin]}
margin_cv: {margin_cv} # {help[margin_cv]}
margin_rate: {margin_rate} # {help[margin_rate]}
walk_away: {walk_away} # {help[walk_away]}
sizes: {sizes} # {help[sizes]}
picking: {picking} # {help[picking]}

# Fleet
vehicles: {vehicles} # {help[vehicles]}
roster: {roster} # shifts in their place: proposed, or a list like proposed_roster
proposed_roster: {proposed_roster}
capacity: {capacity} # {help[capacity]}
loading: {loading} # {help[loading]}
service: {service} # {help[service]}
cost_per_km: {cost_per_km} # {help[cost_per_km]}
cost_per_busy_hour: {cost_per_busy_hour} # {help[cost_per_busy_hour]}
cost_per_paid_hour: {cost_per_paid_hour} # {help[cost_per_paid_hour]}{more}

# Menu. A customer who takes no option has utility 0.
currency: {currency} # {help[currency]}
deadlines: {deadlines} # {help[deadlines]}
usual_prices: {usual_prices} # {help[usual_prices]}
utilities: {utilities} # {help[utilities]}
slots: {slots} # fixed windows, such as [["16:00", "18:00"]]
slot_prices: {slot_prices} # {help[slot_prices]}
slot_utilities: {slot_utilities} # {help[slot_utilities]}
free_above: {free_above} # {help[free_above]}
price_sensitivity: {price_sensitivity} # {help[price_sensitivity]}
penalty: {penalty} # {help[penalty]}
# How customers depart from the plain logit. Options are numbered from 0.
customers: {customers}

# Limits for every policy that is not given its own rules.cap or policy.min_on_time
price_cap: {price_cap} # {help[price_cap]}
min_on_time: {min_on_time} # {help[min_on_time]}

roads: {roads} # {help[roads]}
travel:
  family: {family} # {help[family]}
  pace: {pace} # {help[pace]}
  pace_sd: {pace_sd} # {help[pace_sd]}
  min_pace: {min_pace} # {help[min_pace]}
  max_pace: {max_pace} # {help[max_pace]}
  exponent: {exponent} # {help[exponent]}
  road_weight: {road_weight} # {help[road_weight]}
  detour: {detour} # {help[detour]}
  rush: # {help[rush]}
    {rush}{more_travel}

# What the numbers above rest on. Evaluations repeat it, and vary each assumed number from low to high.
evidence: {evidence}
