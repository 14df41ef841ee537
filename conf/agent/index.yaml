# @package _global_
# The rule `index`: each correction to the scores of `coverage-1` is linear in a few features, and evolution
# strategies tune its constants. See docs/background/policy.md. agent/es.yaml explains the keys.
minutes: 1
network:
  hidden: []
agent:
  name: es
  learning_rate: 2.0
  noise: 0.4
  output_factors: [1, 3, 0.5, 5, 1, 1, 4, 14] # as in experiment/best.yaml
  hidden_noise: 0.0
  clip: 4.0
  episodes: 8
  trials_per_episode: 6
  horizon: 1.5
  terms: # 22 weights; with an intercept for each of the 14 outputs, the rule has 36 constants
    site_bias: [pooled_gain, position, served_demand, mean_excess_from_here]
    gain_scale: [backup_position, in_transit]
    loss_scale: [arriving_soon]
    keep_bias: [on_hand, log_months_of_stock]
    lane_cost_scale: [log_months_of_stock, supply_4]
    replenish_site_bias: [pooled_gain, position, served_demand, mean_excess_from_here, path_cost]
    replenish_gain_scale: [backup_position, days_from_centre]
    replenish_keep_bias: [on_hand, log_rate, log_months_of_stock, supply_4]
validation:
  checks: 2
