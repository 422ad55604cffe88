# Ends the run after days:hours:minutes:seconds.
timer:
  _target_: pytorch_lightning.callbacks.Timer
  duration: "00:01:00:00"
