"""Stage 5: turning held-out predictions into scores, tests and usage tables."""
