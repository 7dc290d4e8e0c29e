_target_: torch.optim.lr_scheduler.ReduceLROnPlateau  # It watches val_loss.
_partial_: true
factor: 0.3
patience: 2
