"""The stationary wavelet transform, then a stacked denoising autoencoder."""
