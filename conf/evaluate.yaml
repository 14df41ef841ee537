# See docs/guides/evaluation.md.
defaults:
  - _self_
  - evaluation: paper # sets warmup, periods, period_days and skus
  - env: null # null is the spare-parts network, whose training options play no part here
  - quiet_hydra

scenario: ??? # a built-in name, a folder or a workbook
policies: [nora, fcfs, atts, marginal, coverage] # rules, pretrained, or folders of runs
out: ??? # a new folder
seed: 0
threads: null # one per core
bound: null # true or false; null works out the lower bound where it applies, if 100,000 days or more are measured

# What really happens, where that differs from the scenario's model of demand. Policies never see it.
demand:
  rate_factor: 1.0 # every true rate is this multiple of the scenario's
  rate_error: 0.0 # each SKU's rates are also off by a lognormal factor with mean 1 and this sigma
  evidence: null # draw the true rates instead from a new product's range for this evidence, such as gut-feeling
  uncertainty: medium # of that evidence: low, medium or high
  machines: 100 # in the whole network; the ranges are in failures per machine
  units_per_order: 1.0 # the mean size of an order
  history: null # a table of orders to replay instead; use it with evaluation=replay

# Code of your own, as in training; see docs/guides/extending.md. A compiled rule goes in the list of policies, as
# {_target_: my_module.decide, margin: 2}.
cost:
  _target_: null # a function that prices each event; its figures are shown beside those of the scenario's costs
demand_process:
  _target_: null # a function that draws a SKU's orders

# How to read tables in which these cannot be told from the content.
tables:
  decimal: null
  date_order: null
  encoding: null

ray:
  address: null # local, or the address of a cluster; needs the `ray` extra
