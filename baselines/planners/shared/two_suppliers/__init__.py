"""An item with a slow and a fast supply, which dual sourcing and transport modes both plan."""
