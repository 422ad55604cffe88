# Every GPU of one machine. With trainer.accelerator=cpu trainer.devices=2 it runs on two CPU processes.
defaults: [default, _self_]
devices: auto
strategy: ddp
