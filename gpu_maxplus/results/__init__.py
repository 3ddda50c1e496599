"""Results as Datasets: their points and measures, their histograms, and the way back to their members."""
