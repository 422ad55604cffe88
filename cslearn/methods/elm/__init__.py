"""The stationary wavelet transform, then an extreme-learning-machine autoencoder."""
