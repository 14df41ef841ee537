# A small problem of your own: a function that returns a spareflow.SmallProblem. It is called with the keys that
# you add: +env.order_cost=0.5. See docs/guides/extending.md.
name: own
_target_: ???
