"""The baselines' fitted models as torch modules, which can be saved and attacked."""
