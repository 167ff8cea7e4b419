"""What every family and preprocessing step builds on: base classes, options, columns, batching."""
