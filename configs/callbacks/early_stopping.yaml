# Ends each stage early. Unlike a stage's own `patience`, it keeps the last weights and not the best.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: val_loss
  patience: 3
