_target_: ecgnet.training.assess.RhythmClassifier
lead_width: 48
width: 64
dilations: [1, 1, 2, 4, 8]  # In rows: heartbeats, or about a second without one.
mean_reach: 16
dropout: 0.05
shape_dropout: 0.3
screen_error: 0.4
class_weights: {N: 1, S: 1, V: 1.2, no_beat: 2, vf: 1.5, noise: 1}  # A lost event costs more.
claim_weight: 0.7
