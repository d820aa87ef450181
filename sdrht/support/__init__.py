"""What every layer may use: the model file, p-values, atomic writes, seeds and schemas."""
