_target_: ecgnet.training.live.LiveUNet
widths: [16, 32, 32, 32]  # At 62.5, 31, 16 and 8 Hz.
dilations: [1, 1, 2, 4, 8]  # The first two look ahead, which sets the delay.
batch_norm: true
