"""Dataflow graphs, whose actors fire at fixed rates."""
