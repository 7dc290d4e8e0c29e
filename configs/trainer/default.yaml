# Arguments of Lightning's Trainer.
accelerator: auto  # A GPU where there is one.
devices: 1
precision: auto  # bf16-mixed where the hardware has it, else 32-true.
log_every_n_steps: 10
