"""What a lead holds: where it is no ECG, which beats are real, and each one's type and quality.

The U-Net's outputs go through three small networks in turn: `screen` judges the signal, `sift` the
candidate beats, and `rhythm` the beats that are left. `families` tells the last two how each beat
compares with the lead's own.
"""
