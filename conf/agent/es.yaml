name: es
learning_rate: 2.0 # in units of the noise; falls to 0 over the run
noise: 0.25 # how far a trial moves the network's outputs
output_factors: null # or a list: what `noise` is multiplied by, for each output
hidden_noise: 0.15 # how far a trial moves the hidden layers; with 0 they stay as they are
episodes: 6 # per round; each draws a SKU
trials_per_episode: 8
horizon: 3.0 # of a trial, in the SKU's time scales
