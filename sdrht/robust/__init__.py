"""The Sinkhorn robust test: objective, penalties, training, certificate and estimator."""
