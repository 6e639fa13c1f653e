checkpoint: null # the checkpoint.pt that train wrote, or its folder
scenario: null # in its place, a scenario.yaml: charge its present prices
store: null # an SQLite file, such as shop.db, in which the calls under /shop keep the day
timezone: null # of the store's days, such as Europe/Helsinki; null for the scenario's, or else the store's last
clock: server # or caller: take the present from each call's time, to rehearse days with a store
workers: 1 # server processes; each uses one core
host: 127.0.0.1 # any address beyond loopback needs a token in the environment variable SDDTORCH_TOKEN
port: 8000 # 0 takes any free port
pricing: exact # or lbfgs, which reaches the same prices more slowly
trust: false # import the module that a checkpoint names for your own policy or value class

log: null # a file to add every quote and outcome to, which calibrate reads as choices
explore: 0.0 # test prices that are this share lower or higher, by the customer's key; 0.5 at most
design: together # of that test: all prices move together, or each option's price is separate
plan: false # only say how many days that test needs and what it will cost

policy: # an offer is withheld below these
  min_on_time: null # its on-time probability; null for 0.5, or the checkpoint's if that is higher
  min_share: null # the share of customers that would take it; null for 0.01 at most, or the checkpoint's

rules: # limits on prices; only what you set replaces the checkpoint's
  floor: 0.0 # the lowest price
  cap: null # the highest price; null for no limit
  ladder: [] # the only prices allowed, such as [0.99,1.99,2.99]; empty for any
  max_change: null # the share by which a price may differ from the present one, such as 0.1. The other rules come first
  ordered: false # whether a faster option must cost at least as much as a slower one
