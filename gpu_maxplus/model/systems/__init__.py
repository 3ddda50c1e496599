"""What users hold (a Network, Arcs, a matrix), and the one EventGraph that `entrance` makes of each."""
