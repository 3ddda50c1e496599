"""Statistics of results: summaries, tails and paired differences."""
