"""How every table is read. A file, a DataFrame, a graph or a dict becomes a Frame, whose columns get their roles."""
