# The default, and then the value is trained on by the gradient of a day's profit.
defaults: [default, _self_]

end_to_end: true
