"""Problems with one item and one decision per period, small enough to solve exactly."""
