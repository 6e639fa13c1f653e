# The prices that earn most, from those of dist up.
name: opt_basis # the policy; choose it with policy=NAME
alpha: null # the factor on base prices; null to search it
gamma: null # the surcharge at env.area.max_distance; null to search it
min_on_time: 0.0 # the least on-time probability at which an option is offered
routing: null # what picks the vehicle and tour: myopic or value; null for myopic, and value with joint
tours: null # planned tours a vehicle may have; null for the policy's own
moves: null # changes to the plan that are weighed after each request; null for the policy's own
charge_harm: null # charge an option for the revenue that it puts at risk; null for true with joint only
minute_cost: null # what insertion takes off for each added minute; null for the routing's own
min_share: 0.0 # an option that a smaller share of customers would take is not offered
hold: null # keep a vehicle at the depot for more orders; null for false, and true with joint if there are costs or slots
patience: null # the most minutes that a picked order waits while its vehicle is held; null for the default
