"""The Codec contract, one module a method, and the model file."""
