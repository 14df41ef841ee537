# Synthetic networks, each with a synthetic history, for a policy that buys on any. env/history.yaml explains the rest.
name: histories
networks: 400 # a tenth as many again are held out, to choose the weights
skus: 250 # per network; a catalogue of busy parts gets fewer
seed: 0
ships: true
sources: false
smoothing: true
review_days: 84
first_fill: 0.2
