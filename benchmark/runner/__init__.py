"""Making runs and weights: by training, by testing weights, or from other code's predictions."""
