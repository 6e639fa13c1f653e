# The prices of fix, and a surcharge of gamma for distance.
defaults: [opt_basis, _self_]

name: dist
