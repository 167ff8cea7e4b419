"""Choosing a file's EEG channels, and bringing them to microvolts at one rate."""
