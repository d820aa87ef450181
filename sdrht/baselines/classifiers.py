"""The classifiers that scikit-learn trains, in one place."""

from sdrht.baselines.lr import LR
from sdrht.baselines.mlp import MLP
from sdrht.baselines.svm import SVM

__all__ = ["LR", "MLP", "SVM"]
