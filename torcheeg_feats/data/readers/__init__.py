"""One reader per file format, and what they share: options, channel choice and cutting."""
