"""The two kernel references, tuned on the training rows. They do the statistics."""
