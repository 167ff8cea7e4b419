"""Stage 2: expanding a config into targets, pipelines and splits, and checking the design."""
