# Crops of one lead, for the U-Net.
_target_: ecgnet.training.unet.corpus.CropCorpus
sources: [ludb, qtdb, mitdb]  # Databases, "simulated", or folders of labelled recordings.
validation_subjects: 20
extra_sources: []  # More of them, each with 15 % of its own people for validation.
root: null  # Null takes ECGNET_DATA.
annotator: null  # Which annotation file, in a folder that has several.
crop_samples: 1535  # The network pads to the next multiple of 32.
trimmed_samples: 31  # A batch loses up to so many of its last, as signals end anywhere in a stride.
recorded_noise: [ma, em, bw]
variation:
  speed: [0.8, 1.3]
  blend: 0.4  # The share mixed with another lead, which gives a lead at another angle.
  rescale: 0.4  # The share whose P, QRS and T waves each get another height.
  noise: 0.7  # The share that may get recorded noise.
  fast: 0.03  # The share replayed at 130 to 200 bpm.
  motion: 0.07  # The share with motion as strong as in the standard stress test. They teach the QRS alone.
  devices: 0.03  # The share with a scanner's bursts or a pacemaker's spikes.
  gait: 0.4  # Of that motion, and of crops without an ECG, the share that has footsteps too.
reshapings:  # Shares of the real crops whose waves are changed, and their labels with them.
  dissociated_p: 0.07  # The P waves come at a rate of their own.
  no_p: 0.13
  fewer_p: 0.04
  no_t: 0.02
  late_t_lobe: 0.07  # A biphasic or notched T wave, or one with a shoulder.
  slow_t_descent: 0.07  # Half of these lack the room or the height for it.
  fragmented_qrs: 0.035
shares:
  all_waves: 0.45  # Every wave is labelled, as in LUDB.
  some_waves: 0.13  # Some beats are, as in QTDB.
  beats: 0.12  # R peaks only, as in MIT-BIH.
  rough_beats: 0.06  # Beat marks that are only near the R peak, as in SVDB.
  model_labelled: 0.0  # Records without labels, marked by the network of the stage before.
  spliced: 0.18
  simulated: 0.02
  no_ecg: 0.04
