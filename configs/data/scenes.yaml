# Scenes whose beats and rhythm are known, for the three networks that judge the U-Net's outputs.
_target_: ???
# The U-Net's sources come first, which puts the same people on the same sides.
sources: [ludb, qtdb, mitdb]
validation_subjects: 20
extra_sources: [svdb, cudb, cinc2017, chapman, vfdb, cinc2015, ptbxl, wrist]
root: null  # Null takes ECGNET_DATA.
weights: null  # The folder of the networks that run before this one. Null takes the shipped ones.
excerpts: 30000  # How many scenes are made. Batches are cut from them.
recorded_noise: [ma, em, bw]
premature: null  # The share of scenes in which some normal beats are made to come early.
noise:  # Shares of the scenes.
  everyday: 0.25  # With what the U-Net's own examples get.
  hard: 0.2  # With recorded noise at an SNR in snr_db, as the standard stress test reckons it.
  snr_db: [-3, 18]
  no_ecg: 0.13  # With a part or all replaced by noise.
  lead_off: 0.12  # The same in some leads only.
  pause: 0.04  # With some beats replaced by rest.
  clipping: 0.06
  gap: 0.04
  narrow_band: 0.1
  overload: 0.06
  pacing_in_vf: 0.25  # Of the scenes with a ventricular rhythm.
shares:
  typed: 0.06  # Around any beat of a record in which every beat is marked and typed.
  ectopic: 0.19  # Around its S or its V beats.
  paced: 0.015
  ventricular: 0.055  # In ventricular tachycardia, flutter or fibrillation.
  flutter: null  # An older name of ventricular, whose place it takes if it is set.
  untyped: 0.04  # The other rhythms of those patients, without beat types.
  diagnosed: 0.23  # Short records without atrial fibrillation. Their beats are model-labelled.
  fibrillating: 0.1
  atrial_flutter: 0.022  # Those of them whose QRS comes regularly.
  noisy: 0.025  # Records that people found too noisy to read.
  true_alarm: 0.04  # The time before an alarm in intensive care.
  false_alarm: 0.05
  exercise: 0.035  # Healthy people who walk, run and cycle.
  spliced: 0.25  # Real beats in the rhythms of the simulator.
  simulated: 0.015  # Drawn beats, as in the demo.
