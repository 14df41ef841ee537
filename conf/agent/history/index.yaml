# @package _global_
# agent=index with a history: each correction to the plan's levels is linear in a few features.
defaults:
  - history/es
  - _self_
init: null
network:
  hidden: []
agent:
  terms: # 39 weights; with an intercept for each of the 5 outputs, the rule has 44 constants
    order_point: [rate, trend_14, trend_56, trend_224, trend_896, size_spread, quiet_days, is_silent, is_new,
      lead_time, shortage_cost, season, own_season, pool_level, shelf_level, lost_meanwhile, stranded]
    order_lot: [order_lot]
    ship_point: [trend_56, quiet_days, size_spread, freight_cost, scarcity, share, recent_share, is_empty,
      backup_cost, source_stock, is_lateral, is_hub]
    ship_lot: [trend_56, size_spread, freight_cost, scarcity, share, ship_lot, source_stock, is_hub]
    source: [is_emptied]
