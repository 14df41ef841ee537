# @package _global_
# An Optuna search over PPO's main settings; needs the `optuna` extra. Trials go to out/0, out/1, ...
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
      agent.temperature: tag(log, interval(0.005, 0.1))
      agent.horizon: interval(1.0, 12.0)
