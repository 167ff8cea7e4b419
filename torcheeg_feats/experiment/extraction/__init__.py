"""Stage 3: reading each subject, and computing its rows of features."""
