# @package _global_
# agent=es with a history. agent/es.yaml explains the keys.
minutes: 10
agent:
  name: es
  learning_rate: 2.0
  noise: 0.3
  output_factors: null
  hidden_noise: 0.0
  terms: null
  episodes: 256
  trials_per_episode: 1
  horizon: 2.0
  clip: null # a rare long wait is what safety stock is for
