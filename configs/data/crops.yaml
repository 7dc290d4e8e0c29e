# Crops of one lead, for the U-Net.
_target_: ecgnet.training.unet.corpus.CropCorpus
sources: [ludb, qtdb, mitdb]  # Databases, "simulated", or folders of annotated WFDB records.
validation_subjects: 30
root: null  # Null takes ECGNET_DATA.
annotator: null  # Which annotation file, in a folder that has several.
crop_samples: 1535  # The network pads to the next multiple of 32.
recorded_noise: [ma, em, bw]
variation:
  speed: [0.8, 1.3]
  blend: 0.4  # The share mixed with another lead, which gives a lead at another angle.
  rescale: 0.4  # The share whose P, QRS and T waves each get another height.
  noise: 0.7  # The share that may get recorded noise.
shares:
  all_waves: 0.45  # Every wave is labelled, as in LUDB.
  some_waves: 0.13  # Some beats are, as in QTDB.
  beats: 0.12  # R peaks only, as in MIT-BIH.
  rough_beats: 0.06  # QTDB's beat marks, which are only near the R peak.
  spliced: 0.18
  simulated: 0.02
  no_ecg: 0.04
