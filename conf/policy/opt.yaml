# The prices that earn most.
defaults: [opt_basis, _self_]

name: opt
