# Needs the wandb extra.
_target_: pytorch_lightning.loggers.WandbLogger
save_dir: null
project: cslearn
offline: false
