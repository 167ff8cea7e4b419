"""The layouts of published data sets. Each module has `find(files)` and `load(files, options)`."""
