# Present prices on the routing of joint, with no offer that would lose money.
defaults: [opt_basis, _self_]

name: present
