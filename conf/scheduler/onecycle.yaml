# The peak is the optimiser's learning rate.
_target_: torch.optim.lr_scheduler.OneCycleLR
interval: step
pct_start: 0.3
cycle_momentum: false
