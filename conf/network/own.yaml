# A flat torch module of your own, from a whole observation to a score per action. It is built as
# Class(observation_size, action_count, **keys), with the keys that you add: +network.width=64.
_target_: ???
