"""What every trained method shares: the base module, losses, callbacks and the run."""
