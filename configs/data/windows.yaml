# One window a beat, for the CNN.
_target_: ecgnet.training.cnn.corpus.WindowCorpus
sources: [qtdb, ludb]  # Databases, "simulated", or folders of labelled recordings.
validation_subjects: 10
root: null  # Null takes ECGNET_DATA.
annotator: null  # Which annotation file, in a folder that has several.
windowing:
  _target_: ecgnet.networks.windows.Windowing
  fs: 250.0
  low_hz: 0.5
  high_hz: 40.0
  window_samples: 300
