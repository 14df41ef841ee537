# For a policy that buys: one perceptron corrects the plan's reorder point and lot in every decision.
kind: corrections
hidden: [64, 32]
