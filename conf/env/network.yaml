# How a scenario is put to the learner. Evaluation always counts real costs, whatever stands here.
name: network
# A row per location: outlook, locations (its first version), paper_rows or level_rows.
# For a flat network, also paper: Table 1; levels: that without its fill rates; arrivals: levels and due days.
features: null # outlook for network=locations, and locations for any other; with init, what that policy reads
actions: decomposed # a source, then a destination; joint: a pair in one step
smoothing: unbiased # paper: Algorithm 1; none: realised costs
shaping: true # charge only what a shipment costs beyond the floor
sampling_power: 0.7 # SKUs are drawn in proportion to their demand to this power
warm_up: coverage # or nora: the rule that brings an episode to its first state
# For a robust policy, each episode draws how wrong its rates are:
rate_error: 0.0 # the largest sigma of a lognormal error
units_per_order: 1.0 # the largest mean size of an order
location_error: 0.0 # the largest sigma of a further error at each location
rate_factor: 1.0 # multiplies every true rate
