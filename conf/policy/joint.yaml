# One network chooses the vehicle, the tour and the prices.
defaults: [opt_basis, _self_]

name: joint
