"""Compiled routines on the road graph: shortest paths, best deviations and path stripping."""
