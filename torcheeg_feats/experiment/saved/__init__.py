"""Stage 6: what a run leaves behind, which is its folder and its models."""
