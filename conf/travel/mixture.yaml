# A fast and a slow mode, with equal chances.
defaults: [gaussian, _self_]

family: mixture
