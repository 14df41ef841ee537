# A search over config keys with Optuna. See docs/guides/training.md.
# Add any other argument of the sampler with a plus: +hydra.sweeper.sampler.multivariate=true.
defaults:
  - sampler: tpe

_target_: spareflow.training.job.OptunaSweeper
_recursive_: false
direction: minimize
n_trials: 20 # the total in `out`, including those from before a resume
n_jobs: 1 # trials handed to the launcher at once
max_failure_rate: 1.0 # the share of n_trials that may fail before the sweep ends
storage: null # a database such as sqlite:///studies.db; by default, a file in `out`
study_name: null # by default, the path of `out`
params: null # maps each key to search over to interval(...), range(...) or choice(...)
custom_search_space: null # the name of a function that takes the config and an Optuna trial, and draws more keys
