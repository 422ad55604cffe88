"""Principal components, the baseline of the autoencoders."""
