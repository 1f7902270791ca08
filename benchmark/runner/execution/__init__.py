"""Training folds: here, in workers or on a cluster, and resuming after a stop."""
