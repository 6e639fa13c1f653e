# A printable table of prices, on the routing of joint.
defaults: [opt_basis, _self_]

name: tariff
