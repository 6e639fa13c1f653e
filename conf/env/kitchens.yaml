# A made-up pizza chain with five kitchens and one fleet of riders, from 17:00 to 22:30, in euros.
defaults: [uniform, _self_]

area:
  kind: gaussian
  spread: 1.6
  max_distance: 3.0
origins: [[0.0, 0.2], [-1.8, 1.0], [1.7, 1.3], [1.2, -1.6], [-1.3, -1.5]]

orders: 220.0
daily_cv: 0.1
arrivals: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 10, 11, 8, 4, 0, 0]
shift_start: 1020.0 # 17:00
last_order: 300.0 # 22:00
shift_end: 330.0 # 22:30

currency: EUR
deadlines: [30.0, 45.0]
utilities: [2.2, 1.4]
usual_prices: [3.9, 2.5]
price_sensitivity: 0.5
penalty: 8.0

margin: 6.0
margin_cv: 0.4
walk_away: 0.8
picking: 12.0 # in the oven
picking_cv: 0.3
cost_per_order_hour: 3.0 # a cold pizza costs goodwill

loading: 2.0
service: 3.0
capacity: 4.0
returns: false # a rider waits near the last customer
roster:
  - { count: 5, start: 0.0, end: 330.0 }
  - { count: 2, start: 60.0, end: 240.0, base: [1.2, -1.6] } # 18:00 to 21:00
cost_per_km: 0.1
cost_per_paid_hour: 15.0
