# @package _global_
# The rule `index`: each correction to the scores of `coverage` is linear in a few features, and evolution
# strategies tune its constants. See docs/background/policy.md. agent/es.yaml explains the keys.
minutes: 1
network:
  hidden: []
agent:
  name: es
  learning_rate: 2.0
  noise: 0.3
  # For the eight outputs of laterals in experiment/best.yaml, the first six of those again for refills, and then
  # worth_scale and stranding_scale for each. With more noise on laterals, tuning gives up the good ones too.
  output_factors: [0.2, 0.5, 0.1, 0.5, 0.1, 0.4, 0.5, 2, 1, 2, 0.5, 2, 1, 4, 0.5, 0.5, 2, 2]
  hidden_noise: 0.0
  clip: 4.0
  episodes: 8
  trials_per_episode: 6
  horizon: 1.5
  terms: # 26 weights; with an intercept for each of the 18 outputs, the rule has 44 constants
    site_bias: [long_next_unit_chance, mean_excess_from_here, nearby_demand, pool_2_safety]
    loss_scale: [saving_per_use]
    keep_bias: [on_hand, own_demand, pool_20_safety]
    lane_cost_scale: [pool_20_safety]
    worth_scale: [pool_20_safety]
    replenish_site_bias: [long_next_unit_chance, pooled_gain, mean_excess_from_here]
    replenish_gain_scale: [next_arrival]
    replenish_long_gain_weight: [concentration]
    replenish_long_loss_weight: [concentration]
    replenish_keep_bias: [log_rate, supply_2, shortage_20, pool_20_excess_beyond]
    replenish_worth_scale: [on_hand, days_from_centre, pool_2_safety, pool_20_safety, concentration]
    replenish_stranding_scale: [surplus_20]
validation:
  checks: 2
