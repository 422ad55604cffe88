"""Sparse solvers, batched in torch and blind to what the signal is."""
