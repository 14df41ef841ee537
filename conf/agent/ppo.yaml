name: ppo
# traced: from the fate of one more unit; paired: two actions on the same demands; gae: rollouts and a critic
advantage: null # traced where the network allows it, else paired
learning_rate: 2.0e-3 # falls to 0 over the run
temperature: 0.01 # of a per-location network's scores, in mean emergency costs
clip_range: 0.2
entropy: null # 0.004 with traced advantages, else 0
epochs: null # 2 with traced advantages, else 1
batch_size: 512

# With advantage=traced or paired:
episodes: 16 # per round; each draws a SKU
horizon: 3.0 # of a comparison, in the SKU's time scales
pairs_per_episode: 32 # or eight times as many shortlists

# With advantage=traced:
trace_credit: 1.3 # multiplies what a traced unit saves, since the policy would use it better than is traced
lateral_hurdle: 0.03 # what a lateral must save now, since it could also go later; in mean emergency costs

# With advantage=gae:
environments: 512
rollout_steps: 48
episode_steps: 512
gae_lambda: 0.8 # applied only where time passes
gamma: null # discount by time; a number discounts each step instead
critic_rounds: 3 # in the first rounds only the critic learns
