"""Measurement matrices, sparsifying bases and K-SVD."""
