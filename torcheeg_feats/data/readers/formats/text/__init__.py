"""Reading text files: tables in general, and recordings that were exported as text."""
