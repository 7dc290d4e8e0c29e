_target_: ecgnet.training.Regressor
network:
  _target_: null  # Your nn.Module, as in my_file.MyNet. Its arguments go beside this key.
window_samples: ${data.windowing.window_samples}
huber_samples: 2.0  # Null takes the paper's squared error.
