# Arguments of Lightning's Trainer; trainer.KEY=VALUE also takes those that are not listed here.
accelerator: auto   # CUDA where there is one, else Apple's MPS, else the CPU
devices: 1
num_nodes: 1
strategy: auto
precision: 32-true  # 16-mixed or bf16-mixed for mixed precision
max_epochs: ${oc.select:model.epochs,1}
log_every_n_steps: 25
enable_progress_bar: true
patience: 10        # early stopping: epochs without a better validation score; null never stops
