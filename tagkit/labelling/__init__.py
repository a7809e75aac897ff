"""Help with labelling data: finding the labels that are wrong, and choosing what to label next."""
