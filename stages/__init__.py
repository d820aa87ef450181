"""The commands of dvc.yaml and the Makefile, and the presets."""
