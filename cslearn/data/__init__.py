"""Named sets, patient splits, the window cache and Lightning data modules."""
