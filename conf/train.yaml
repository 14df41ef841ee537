# See docs/guides/training.md.
defaults:
  - _self_
  - env: network
  - network: locations
  - agent: ppo # after network, since agent=index removes the hidden layers
  - experiment: null
  - paper_settings: null # the paper's budgets, for use with a dcl experiment
  - quiet_hydra

scenario: null # a built-in name, a folder or a workbook; required with env=network
history: null # a table of past demand; with it, the policy also buys, and the scenario needs no base stocks
out: ??? # a new folder
minutes: 5 # of learning; compiling and the last validation come on top
steps: null # a budget in steps instead, which makes a run repeatable
seed: 0
seeds: null # a list, for a run per seed in out/seed-N
threads: null # one per core
init: null # pretrained, or a run's folder, to start from
resume: false # go on with the run in `out`

# Code of your own for the spare-parts network; see docs/guides/extending.md. Name it as cost._target_=my_module.price,
# and add its further arguments with a plus: +cost.weight=2.
cost:
  _target_: null # a function that prices each event, in place of the scenario's costs
demand_process:
  _target_: null # a function that draws a SKU's orders
feature:
  _target_: null # a function that gives the policy further inputs for each location
encoder:
  _target_: null # a torch module that reads all locations, and gives further inputs for each

validation:
  checks: 8 # how often the weights are validated during the run
  demands: 200000 # simulated per check; the validation at the end simulates five times as many

# How to read tables in which these cannot be told from the content.
tables:
  decimal: null
  date_order: null
  encoding: null

ray:
  address: null # local, or the address of a cluster; needs the `ray` extra

# In a sweep, each trial is a run of its own in `out`.
hydra:
  sweep:
    dir: ${expand_user:${out}}
  callbacks:
    guard:
      _target_: spareflow.training.job.SweepGuard
