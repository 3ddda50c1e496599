"""What is made of results: histograms and summaries."""
