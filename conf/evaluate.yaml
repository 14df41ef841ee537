# See docs/evaluation.md.
defaults:
  - _self_
  - evaluation: paper # sets warmup, periods, period_days and skus
  - env: null # the network; its training options play no part here
  - quiet_hydra

scenario: ??? # a built-in name, a folder or a workbook
policies: [nora, fcfs, atts, marginal, coverage] # rules, pretrained, or folders of runs
out: ??? # a new folder
seed: 0
threads: null # one per core

# What really happens, where that differs from the scenario's model of demand. Policies never see it.
demand:
  rate_factor: 1.0 # every true rate is this multiple of the scenario's
  rate_error: 0.0 # and each SKU's is off by a lognormal factor with mean 1 and this sigma
  evidence: null # or drawn from the new-product range for this evidence, such as gut-feeling
  uncertainty: medium # of that evidence: low, medium or high
  machines: 100 # in the whole network; the ranges go by failures per machine
  units_per_order: 1.0 # the mean size of an order
  history: null # a table to replay instead; goes with evaluation=replay

# For tables that leave these open.
tables:
  decimal: null
  date_order: null
  encoding: null

ray:
  address: null # local, or a cluster's; needs the `ray` extra
