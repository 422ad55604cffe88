# Lowers the learning rate when the validation score stands still.
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
factor: 0.3
patience: 2
