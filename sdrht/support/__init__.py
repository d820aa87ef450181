"""What every layer may use: the model file, atomic writes, seeds and torch's state."""
