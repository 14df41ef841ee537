# See docs/reference/planners/replacement.md.
name: replacement
failure_level: 10 # in units of damage
preventive_cost: 1.0
failure_cost: 5.0
alpha: 4.0 # a component's shock rate is Gamma(shape alpha, rate beta)
beta: 4.0
r: 6.0 # a shock's damage is geometric, with p ~ Beta(r, s)
s: 6.0
smoothing: true # learners see each period's expected cost of failure; results always count realised costs
