name: ppo
# traced: from the fate of one more unit; paired: two actions on the same demands; gae: rollouts and a critic
advantage: null # traced where the network allows it, else paired
clip_range: 0.2
batch_size: 512
optimizer: adam # or soap, which gets more out of each sample; not with advantage=gae

# With null, the first value holds for traced advantages, and the second for the others.
learning_rate: null # 0.003 or 0.002; it falls to 0 over the run
temperature: null # 0.015 or 0.01; of a per-location network's scores, in mean emergency costs
entropy: null # 0.001 or 0
epochs: null # 2 or 1
horizon: null # 1.5 or 3; of a trace or a pair of forks, in the SKU's time scales

# With advantage=traced or paired:
episodes: 16 # per round; each draws a SKU
pairs_per_episode: 32 # or eight times as many shortlists

# With advantage=traced:
traced_from: 30.0 # locations × orders a day; a SKU with less gets pairs of forks instead
trace_credit: 1.3 # multiplies what a traced unit saves, since the policy would use it better than is traced
lateral_hurdle: 0.03 # what a lateral must save now, since it could also go later; in mean emergency costs
full_hurdle_from: 0.4 # where a smaller share of demand finds its location empty, the hurdle shrinks in proportion

# With advantage=gae:
environments: 512
rollout_steps: 48
episode_steps: 512
gae_lambda: 0.8 # applied only where time passes
gamma: null # discount by time; a number discounts each step instead
critic_rounds: 3 # in the first rounds only the critic learns
