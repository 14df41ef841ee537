# What the learner sees, does and pays on a scenario. Evaluation always counts real costs, whatever stands here.
name: network
# Five sets of features have a row per location: worth, its earlier versions outlook and locations, paper_rows and level_rows.
# A flat network can also read paper (the paper's Table 1), levels (Table 1 without its fill rates) and arrivals
# (levels, and the days on which units are due).
features: null # worth for network=locations, and locations for any other; with init, what that policy reads
actions: decomposed # choose a source and then a destination; joint chooses both in one step
smoothing: unbiased # charge expected emergency costs; paper uses its Algorithm 1, and none charges realised costs
shaping: true # charge only what a shipment costs beyond the floor
sampling_power: 0.7 # SKUs are drawn in proportion to their demand to this power
warm_up: coverage # the rule that brings an episode to its first state: coverage, in its version coverage-1, or nora
# To train a robust policy, each episode can draw errors in the stated rates:
rate_error: 0.0 # the largest sigma of a lognormal error in all of a SKU's rates
units_per_order: 1.0 # the largest mean size of an order
location_error: 0.0 # the largest sigma of a further error at each location
rate_factor: 1.0 # multiplies every true rate
