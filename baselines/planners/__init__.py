"""Stock planners: a folder per family, and `shared` for what several of them use."""
