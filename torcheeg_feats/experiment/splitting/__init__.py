"""The groups of trials, and dividing them into folds or shuffling their labels."""
