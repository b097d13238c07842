"""The parts of `SubsetSearchCV`: what it asks of a transformer, its folds and its scores."""
