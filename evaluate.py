"""Compare policies on common demands. See docs/guides/evaluation.md."""

from spareflow.evaluation.compare.job import main

if __name__ == "__main__":
    main()
