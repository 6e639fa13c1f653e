out: example # the folder for orders.csv, trips.csv and choices.csv
days: 35 # of about 135 orders each
seed: 0 # any integer from 0
overwrite: false # replace the logs in out
