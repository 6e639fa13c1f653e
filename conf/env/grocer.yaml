# A made-up supermarket that delivers from 09:00 to 21:00, in euros and crates. It uses every rule.
defaults: [uniform, _self_]

area:
  kind: gaussian
  spread: 2.2
  max_distance: 6.0

orders: 320.0
daily_cv: 0.1
arrivals: [0, 0, 0, 0, 0, 0, 0, 0, 5, 8, 10, 10, 9, 8, 8, 9, 11, 11, 8, 5, 0, 0, 0, 0]
shift_start: 480.0 # 08:00
last_order: 690.0 # 19:30
shift_end: 780.0 # 21:00

currency: EUR
deadlines: [90.0, 180.0]
utilities: [1.6, 0.7]
usual_prices: [5.9, 4.5]
slots: [[240.0, 360.0], [480.0, 600.0], [600.0, 720.0]] # from 12:00, 16:00 and 18:00
slot_utilities: [-0.3, -0.2, 0.2]
slot_prices: [3.9, 3.9, 4.5]
price_sensitivity: 0.35
penalty: 15.0 # a voucher, and the goodwill lost

margin: 11.0 # after picking, on a basket of 55
margin_cv: 0.5
margin_rate: 0.2
walk_away: 0.6
sizes: [1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 6.0]
picking: 15.0

loading: 8.0
service: 5.0
capacity: 30.0
roster:
  - { count: 2, start: 60.0, end: 540.0 } # 09:00 to 17:00
  - { count: 2, start: 300.0, end: 780.0 } # 13:00 to 21:00
  - { count: 2, start: 480.0, end: 780.0, capacity: 18.0 } # small vans for the evening
cost_per_km: 0.25
cost_per_busy_hour: 2.0
cost_per_paid_hour: 21.0
