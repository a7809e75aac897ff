"""Reading and writing labelled text. Knows nothing of models."""
