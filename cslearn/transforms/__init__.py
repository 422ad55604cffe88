"""Signal transforms: wavelets, denoising and beat finding."""
