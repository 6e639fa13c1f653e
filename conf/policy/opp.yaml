# The prices of fix, raised to the opportunity cost.
defaults: [opt_basis, _self_]

name: opp
