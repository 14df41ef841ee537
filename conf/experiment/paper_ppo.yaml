# @package _global_
# PPO from random weights, with the paper's three techniques and without the coverage rule's scores.
minutes: 10
env:
  features: paper_rows # Table 1; level_rows leaves out its fill rates
  actions: decomposed # or joint
  smoothing: unbiased # or paper, or none
  warm_up: nora
agent:
  advantage: paired
  temperature: 0.02
  horizon: 1.5
