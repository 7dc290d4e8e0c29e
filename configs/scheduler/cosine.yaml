_target_: torch.optim.lr_scheduler.CosineAnnealingLR  # Its T_max is the stage's number of steps.
_partial_: true
eta_min: 0.0
