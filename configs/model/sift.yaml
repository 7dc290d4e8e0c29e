_target_: ecgnet.training.assess.HeartbeatSifter
width: 32
message: 4  # Numbers that a candidate tells its neighbours.
rounds: 3
