"""Templates, and the integer features they give a corpus. Knows nothing of training."""
