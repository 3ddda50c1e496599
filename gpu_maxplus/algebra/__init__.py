"""Max-plus algebra on the matrices and graphs that users bring."""
