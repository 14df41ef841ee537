# Many synthetic networks at once, for a policy that fits any.
name: generated
features: null # as under env=network
varied: true # also batches, wrong rates, downtime costs, overfill and other planners; false: Poisson demand alone
networks: 360
scarce: 0.2 # the share of them that are large, with little stock and exact rates
skus: 80 # on each
seed: 1000
# Lower bounds for every network:
rate_error: 0.0
units_per_order: 1.0
