"""Stage 4: cross-validation. Whatever is fitted here sees training rows only."""
