"""`KernelDetector`: kernel ridge regression on the directions of the rows."""
