# @package _global_
# experiment=sweep with a history.
defaults:
  - override /hydra/sweeper: optuna

minutes: 1

hydra:
  mode: MULTIRUN
  sweeper:
    sampler:
      seed: 0
    params:
      agent.learning_rate: tag(log, interval(3e-4, 1e-2))
      agent.episodes: choice(64, 128, 256)
