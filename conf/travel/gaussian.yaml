# One pace is drawn for each quadrant and period.
family: gaussian # gaussian, a mixture of a fast and a slow mode, or lognormal, skewed as real times are
pace: 2.25 # mean minutes a kilometre of road
pace_sd: 0.786 # the pace's standard deviation
min_pace: 0.5 # a drawn pace is never below this, before rush and slowdown scale it
max_pace: 12.0 # a drawn pace is never above this, before rush and slowdown scale it
mode_offset: 0.954198 # the mixture's two equally likely modes lie this many pace_sd from the mean
mode_sd: 0.305344 # each mode has this many pace_sd of spread
period: 15.0 # minutes for which a drawn pace holds
detour: 1.0 # kilometres of road for each kilometre of straight line. A scenario with roads ignores it
rush: [] # a factor on the pace in each clock hour from 00 to 23; empty for none
slowdown: 1.0 # a factor on the pace all day
exponent: 1.0 # a leg of k kilometres takes pace × k ** exponent minutes. Under 1, short legs are slower
road_weight: 1.0 # on roads, a leg's time is multiplied by (its own pace ÷ the roads' mean) ** road_weight
