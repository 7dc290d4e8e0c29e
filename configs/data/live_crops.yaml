# The U-Net's crops, which also teach where a signal holds no ECG.
defaults:
  - crops

_target_: ecgnet.training.live.corpus.LiveCorpus
crop_samples: 1600
events:  # Shares of the crops with an ECG.
  lead_off: 0.025  # Its start or its end is replaced by noise.
  pause: 0.015  # The beats stop.
  fibrillation: 0.015  # Ventricular fibrillation or flutter takes its place.
  unmarked: 0.0  # A readable record without labels takes its place.
