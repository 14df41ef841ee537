"""A spare-parts network: its model, its state and the simulator. See docs/background/architecture.md."""
