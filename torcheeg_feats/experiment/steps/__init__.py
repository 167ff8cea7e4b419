"""The steps that learn from data. Each declares what it reads."""
