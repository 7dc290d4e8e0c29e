"""Running the trained networks on ONNX Runtime: what goes in, and what comes out."""
