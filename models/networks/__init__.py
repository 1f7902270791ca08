"""The bases that networks build on: how each kind stages a night, live and as ONNX."""
