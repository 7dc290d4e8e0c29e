# Excerpts of one lead whose beats are known, for the three networks that judge the U-Net's outputs.
_target_: ???
# The same people on the same sides as for the U-Net.
sources: [ludb, qtdb, mitdb]
validation_subjects: 20
extra_sources: [svdb, cudb, cinc2017, chapman]
root: null  # Null takes ECGNET_DATA.
weights: null  # The folder of the networks that run before this one. Null takes the shipped ones.
recorded_noise: [ma, em, bw]
premature: 0.15  # The share of excerpts in which some normal beats are made to come early.
shares:
  typed: 0.2  # Around any beat of a record in which every beat is marked and typed.
  ectopic: 0.15  # Around its S or its V beats.
  untyped: 0.07  # Around marked beats without a type, as in CUDB.
  flutter: 0.12  # In ventricular flutter or fibrillation.
  diagnosed: 0.24  # Short records without atrial fibrillation. Their beats are model-labelled.
  fibrillating: 0.13
  noisy: 0.05  # Records that people found too noisy to read.
  simulated: 0.04
