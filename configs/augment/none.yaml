_target_: ecgnet.training.augment.OneOf
probability: 0.0
ranges: {}
