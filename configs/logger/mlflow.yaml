_target_: pytorch_lightning.loggers.MLFlowLogger
experiment_name: ecgnet
run_name: null  # Null takes the job's name.
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,sqlite:///mlflow.db}
