"""Base stocks found by simulating a policy on the scenario's model of demand."""
