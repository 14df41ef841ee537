# Evolution strategies. A trial compares two opposite perturbations of the weights on the same demands.
name: es
learning_rate: 2.0 # in units of the noise; it falls linearly to 0 over the run
noise: 0.25 # roughly how far a perturbation moves the network's outputs
output_factors: null # or a list with a factor for each output, which multiplies its noise
hidden_noise: 0.15 # the same as noise, for the hidden layers; with 0 they stay as they are
terms: null # or, as in agent/index.yaml, the features whose weights each output tunes
episodes: 6 # per round; each episode draws one SKU
trials_per_episode: 8
horizon: 3.0 # the length of a trial, in the SKU's time scales
clip: 4.0 # the limit on a trial's saving, in typical ones; or null
