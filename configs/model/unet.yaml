_target_: ecgnet.training.unet.UNet
widths: [32, 48, 64, 64]  # At 62.5, 31, 16 and 8 Hz.
dilations: [1, 2, 4, 8]
batch_norm: true
