# Adam in the eigenbases of each layer's gradients: fewer steps for small networks.
_target_: cslearn.training.soap.Soap
lr: ${oc.select:model.learning_rate,null}
