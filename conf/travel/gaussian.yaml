# One pace is drawn for each quadrant and period.
family: gaussian # gaussian, mixture or lognormal
pace: 2.25 # mean minutes a kilometre of road
pace_sd: 0.786 # the pace's standard deviation
min_pace: 0.5 # a drawn pace is clipped to these
max_pace: 12.0 # a drawn pace is never above this
mode_offset: 0.954198 # the mixture's modes lie this many pace_sd from the mean
mode_sd: 0.305344 # and have this many pace_sd of spread
period: 15.0 # minutes for which a drawn pace holds
detour: 1.0 # kilometres of road for each kilometre of straight line
rush: [] # a factor on the pace in each of the 24 clock hours; empty for none
slowdown: 1.0 # a factor on the pace all day
exponent: 1.0 # a leg of k km takes pace × k ** exponent minutes
road_weight: 1.0 # on roads, the exponent on a leg's own pace
