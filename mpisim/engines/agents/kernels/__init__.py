"""The kernels of an agent model, emitted for that model. Each function here writes code, and runs none."""
