"""The reports of evaluations, fleet sweeps and error bars. Private."""
