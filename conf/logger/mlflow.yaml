# Needs the mlflow extra.
_target_: pytorch_lightning.loggers.MLFlowLogger
experiment_name: cslearn
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,null}  # null is mlflow.db in the run's folder
