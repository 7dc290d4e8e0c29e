_target_: ecgnet.training.assess.Screen
width: 32
dilations: [1, 2, 4, 8, 16]  # In frames of 128 ms.
mean_reach: 20
