# Keeps a checkpoint of every epoch, beside last.ckpt. Combine with callbacks=[checkpoints,timer].
checkpoints:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  save_top_k: -1
