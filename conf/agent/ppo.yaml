# Proximal policy optimisation. docs/background/policy.md explains the kinds of advantage.
name: ppo
# traced: follow one extra unit through a simulated run. paired: simulate two actions on the same demands.
# gae: rollouts and a critic. With null it is traced if the network allows that, and paired otherwise.
advantage: null
clip_range: 0.2
batch_size: 512

# With null, these take the first value under traced advantages, and the second under the other kinds.
learning_rate: null # 0.003 or 0.002; it falls linearly to 0 over the run
temperature: null # 0.015 or 0.01; of the softmax over a per-location network's scores, in mean emergency costs
entropy: null # 0.001 or 0; the weight of the entropy bonus
epochs: null # 2 or 1; passes over each round's samples
horizon: null # 1.5 or 3; how long an action's effects are followed, in the SKU's time scales

# With advantage=traced or paired:
episodes: 16 # per round; each episode draws one SKU
pairs_per_episode: 32 # pairs of actions; a traced episode yields up to eight times as many candidate sets

# With advantage=traced (see docs/background/traced-advantages.md):
traced_from: 30.0 # a SKU is traced if its locations × orders per day reach this; any other gets pairs of forks
trace_credit: 1.3 # multiplies the extra unit's savings, since the policy would use it better than tracing assumes
lateral_hurdle: 0.03 # is taken off a lateral's saving, since it could also be sent later; in mean emergency costs
full_hurdle_from: 0.4 # if less than this share of demand finds its location empty, the hurdle shrinks in proportion

# With advantage=gae:
environments: 512 # simulated side by side
rollout_steps: 48 # per environment and round
episode_steps: 512 # after which an environment draws a new SKU
gae_lambda: 0.8 # applies only to steps in which time passes
gamma: null # a discount per step; with null, a step is discounted by the time that it takes
critic_rounds: 3 # in this many rounds at the start, only the critic learns
