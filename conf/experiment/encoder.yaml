# @package _global_
# For a short run with encoder._target_. Asking torch takes ten to a hundred times as long as a compiled decision,
# so this spends few decisions: every episode is traced, and the weights are validated only at the start and the end.
defaults:
  - override /agent: ppo

agent:
  traced_from: 0.0
validation:
  checks: 1
  demands: 40000
