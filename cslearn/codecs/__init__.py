"""The Codec contract, targets, refinement, the model file and the registry."""
