"""`neural`: a wavelet autoencoder whose predictor, entropy model and decoder are trained networks."""
