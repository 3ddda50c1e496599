"""Results in files: stores, and what `export` writes."""
