"""The one way in for tables. A file, a DataFrame, a graph or a dict becomes a Frame, whose columns get their roles."""
