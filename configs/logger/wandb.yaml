_target_: pytorch_lightning.loggers.WandbLogger
project: ecgnet
name: null  # Null takes the job's name.
entity: null
group: ${name}
offline: false
