"""The trainers of linear models: features from a template, and a weight for each with each label."""
