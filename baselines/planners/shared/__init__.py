"""What several families of planners use: solvers, searches, probability laws and argument checks."""
