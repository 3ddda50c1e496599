"""What a run gives: measures of members, their histograms, counts of critical arcs, and the observers."""
