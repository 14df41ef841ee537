"""What a user can add to the network without changing it: a cost, a feature and a demand process."""
