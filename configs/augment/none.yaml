_target_: ecgnet.training.cnn.augment.OneOf
probability: 0.0
ranges: {}
