# The same prices for everyone: alpha times the base prices.
defaults: [opt_basis, _self_]

name: fix
