"""Encoders and decoders for other runtimes: ONNX, torch.export and C."""
