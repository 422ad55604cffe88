"""Quantisers, entropy coding and the .csl container."""
