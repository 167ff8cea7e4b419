"""One reader per file format. Each gives the file's contents as the file states them."""
