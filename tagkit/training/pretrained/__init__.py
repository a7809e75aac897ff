"""Knowledge of words from outside the training data, for the linear trainers."""
