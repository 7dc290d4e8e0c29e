_target_: ecgnet.training.Segmenter
network:
  _target_: null  # Your nn.Module, as in my_file.MyNet. Its arguments go beside this key.
window_samples: ${data.crop_samples}
