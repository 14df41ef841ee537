# A torch module of your own, for agent=dcl and agent.advantage=gae. It is built as
# Class(observation_size, action_count, **keys), with the keys that you add: +network.width=64.
_target_: ???
