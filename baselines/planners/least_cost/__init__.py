"""The levels with the least total cost, by a model of the simulator that takes microseconds to evaluate.

`amounts`, `pool` and `shelves` are the model's three laws, and `flows` joins them into the cost of a SKU's
levels. `search` finds the best levels at given prices of waiting, and `targets` finds the prices that meet
targets. Nothing here is random.
"""
