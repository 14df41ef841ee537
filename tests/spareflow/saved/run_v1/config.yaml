scenario: lean-6
out: runs/example
minutes: 5
steps: 8000
seed: 0
seeds: null
threads: 1
init: null
resume: false
validation:
  checks: 2
  demands: 40000
tables:
  decimal: null
  date_order: null
  encoding: null
ray:
  address: null
env:
  name: network
  features: locations
  actions: decomposed
  smoothing: unbiased
  shaping: true
  sampling_power: 0.7
  rate_error: 0.0
  units_per_order: 1.0
agent:
  name: ppo
  advantage: paired
  learning_rate: 0.01
  temperature: 0.01
  clip_range: 0.2
  entropy: 0.0
  epochs: 1
  batch_size: 512
  episodes: 16
  pairs_per_episode: 32
  horizon: 3.0
  environments: 512
  rollout_steps: 48
  episode_steps: 512
  gae_lambda: 0.8
  gamma: null
  critic_rounds: 3
network:
  kind: locations
  hidden:
  - 8
