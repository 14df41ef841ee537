# See docs/reference/planners/dual-sourcing.md.
name: dual_sourcing
largest_demand: 4 # a period's demand is uniform from 0 up to this
mean_demand: null # if given, demand is Poisson with this mean instead
demand_deviation: null # if also given, it is negative binomial with this standard deviation
holding_cost: 5.0
backorder_cost: 495.0
premium: 20.0 # per expedited unit
expedited_lead: 0
regular_lead: 4
smoothing: true # learners see the expected cost of each position; results always count realised costs
