# The prices that earn most, from those of dist up.
name: opt_basis # the policy: opt_basis, opt, opp, dist, fix, joint, tariff or present
alpha: null # the factor on base prices; null to search it
gamma: null # the surcharge at env.area.max_distance; null to search it
min_on_time: 0.0 # the least on-time probability at which an option is offered
routing: null # what picks the vehicle and tour: myopic (eq. 7) or value; null for value with joint only
tours: null # planned tours a vehicle may have; null for the policy's own
moves: null # changes to the plan that the value weighs after each request; null for the policy's own
charge_harm: null # whether an option is charged for the booked revenue that it puts at risk; null for joint only
minute_cost: null # what insertion takes off for each added minute; null for the routing's own
min_share: 0.0 # an option that a smaller share of customers would take is not offered
hold: null # whether a vehicle may wait at the depot for more orders; null for joint with costs or slots only
patience: null # the most minutes that a picked order waits while its vehicle is held; null for the default
