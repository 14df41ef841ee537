# @package _global_
# agent=ppo with a history. docs/guides/buying.md explains its trials.
minutes: 10
agent:
  name: ppo
  learning_rate: 0.001 # it falls linearly to 0 over the run
  clip_range: 0.2
  batch_size: 1024
  episodes: 128 # per round; each draws a SKU, a variation of its history and a first day
  trials_per_episode: 8 # at most, for each kind of decision
  episode_days: 546 # in which decisions are tried; their effects are followed for up to four years
  noise: [0.3, 0.3, 0.5, 0.3, 0.5] # on order_point, order_lot, ship_point, ship_lot and source
  discount_rate: 0.3 # per year
  pull_to_start: 0.3 # each update moves the weights back by this, times the learning rate
