_target_: ecgnet.training.assess.Rhythm
width: 48
dilations: [1, 1, 2, 4]  # In beats.
mean_reach: 16
dropout: 0.05
