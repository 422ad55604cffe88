# A save_dir of null is the run's folder. logger=[tensorboard,csv] uses several.
_target_: pytorch_lightning.loggers.TensorBoardLogger
save_dir: null
