# @package _global_
# Buying and shipping on replays of `history`, which implies this env. See docs/guides/buying.md.
init: pretrained-field # with null, training starts from the plan's levels alone
env:
  name: history
  held_out: 0.2 # the last share of the history, which only chooses the weights
  variations: 24 # of each SKU's lines, with their locations drawn anew; a large history gets fewer
  swapped_terms: 0.5 # the share of episodes with another part's price, and likewise its lead time
  ships: true # with false, shipments go by the plan's levels, and only buying is learned
  sources: false # whether the policy picks the source of an emergency, in place of the emergency sequence
  smoothing: true # charge a line its mean emergency cost over the locations at which it might have come
  review_days: 84 # an episode decides after each line and delivery, and otherwise this often
  first_fill: 0.2 # the share that counts of the freight for filling an empty network, which is paid only once
validation:
  checks: 16 # a short history is soon overfitted, so they come closer together at first
