# optimizer.KEY=VALUE takes any argument of the class, and optimizer._target_= any other class.
_target_: torch.optim.Adam
lr: ${oc.select:model.learning_rate,null}
