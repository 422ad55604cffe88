"""What the autoencoders of fixed windows share: `sdae`, `elm`, `binarized`, `pca` and your own."""
