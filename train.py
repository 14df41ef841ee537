"""Train a policy. See docs/guides/training.md."""

from spareflow.training.job import main

if __name__ == "__main__":
    main()
