_target_: ecgnet.training.cnn.FiducialCNN
blocks: [[64, 64], [128, 128], [128, 128], [64]]
kernel: 3
hidden: 512
dropout: 0.1
window_samples: ${data.windowing.window_samples}
standardise: false
huber_samples: null
