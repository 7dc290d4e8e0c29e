"""Usage: python pipeline.py cnn.pipeline.onnx SAMPLES.txt, with one sample a line at 250 Hz."""

import sys

import numpy as np
from delineate import onnxruntime, read_column

signal = read_column(sys.argv[2]).astype(np.float32)[None]
r_peaks, points = onnxruntime.InferenceSession(sys.argv[1]).run(None, {"signal": signal})
print("r_peak,p_peak,qrs_onset,qrs_offset,t_peak")
np.savetxt(sys.stdout, np.column_stack([r_peaks, points]), "%.0f", ",")
