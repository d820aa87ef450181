"""The methods that SDRHT is compared with, each under the same detector contract."""

from sdrht.baselines.adversarial import Adversarial
from sdrht.baselines.conic import ConicSDRHT
from sdrht.baselines.fdro import FDRO
from sdrht.baselines.gmm import GMM
from sdrht.baselines.imported import Imported
from sdrht.baselines.lr import LR
from sdrht.baselines.mlp import MLP
from sdrht.baselines.mmd import MMD
from sdrht.baselines.moments import Moments
from sdrht.baselines.neighbourhoods import Huber, KLBall
from sdrht.baselines.svm import SVM
from sdrht.baselines.truth import TrueRatio
from sdrht.baselines.untuned import Untuned
from sdrht.baselines.wdro import WDRO

__all__ = [
    "FDRO",
    "GMM",
    "LR",
    "MLP",
    "MMD",
    "SVM",
    "WDRO",
    "Adversarial",
    "ConicSDRHT",
    "Huber",
    "Imported",
    "KLBall",
    "Moments",
    "TrueRatio",
    "Untuned",
]
