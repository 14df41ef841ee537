"""PPO's kinds of advantage. docs/background/policy.md derives them."""
