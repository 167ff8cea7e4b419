"""Stage 1: reading a config, applying overrides to it, and checking its keys."""
