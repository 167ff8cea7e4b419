"""Measuring which columns, bands and electrodes the models use on held-out trials."""
