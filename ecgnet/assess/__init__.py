"""What a recording holds: its heartbeats, their types and rhythm, and where there is no ECG.

One path serves any number of leads, in three steps:

1. `evidence`: each lead's waves by the U-Net, its noise by the `screen` network, and how its beats
   compare with the patient's own recent ones (`families`).
2. `heartbeats`: the leads' candidates are grouped, and the `sift` network keeps the heartbeats.
3. `rhythm`: a sequence model pools the leads, and classifies each heartbeat and the time between.

`features` names every input of these networks, and `assessor` runs the steps.
"""
