# The training networks of the benchmark suite; see docs/guides/suite.md.
name: suite
features: null # as under env=network
networks: 10 # of each of the four sizes and two kinds
skus: 200 # per network
