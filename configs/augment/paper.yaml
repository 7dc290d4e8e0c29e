# Hssayeni, III-C: one of eight, with its parameters drawn from these ranges.
_target_: ecgnet.training.cnn.augment.OneOf
probability: 1.0
ranges:
  white_noise: {snr_db: [15, 30]}
  periodic_spikes: {snr_db: [5, 30], period_samples: [50, 150]}
  powerline: {snr_db: [15, 30], frequency_hz: [37.5, 62.5]}
  baseline_wander: {snr_db: [15, 30], frequency_hz: [0.11, 0.19]}
  pacemaker_spikes: {snr_db: [5, 30]}
  saturation: {share: [0.0, 0.5]}
  shift: {samples: [-50, 50]}
  time_warp: {rate: [0.5, 1.5]}
