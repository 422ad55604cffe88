_target_: pytorch_lightning.loggers.CSVLogger
save_dir: null
name: csv
