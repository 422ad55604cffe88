# A short warm-up, then a cosine decay to zero over the run.
_target_: cslearn.training.schedulers.WarmupCosine
interval: step  # or epoch
