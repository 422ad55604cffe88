"""Lightning modules, callbacks and the training run."""
