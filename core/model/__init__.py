"""Stream-network models: kernels, fitting, kriging, diagnostics and the model file."""
