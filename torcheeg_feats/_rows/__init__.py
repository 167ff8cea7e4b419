"""The one path from trials to rows, for runs, feature tables, predictions and training loops."""
