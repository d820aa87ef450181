"""Robust tests around the kernel densities that `SDRHT` starts from. Only the sets differ.

Their least-favourable log-ratio is a rising function of the nominal one, t. So all that they need
of the nominal densities is the distribution of t, which `nominal_bins` gives.
"""

from typing import Any, ClassVar

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax

from sdrht.baselines.scores.bent import Bent, Clipped, Softened, softened
from sdrht.component import Component
from sdrht.detector import Detector, draw_seed
from sdrht.inference.probability import fit_slope
from sdrht.reference.judging import Judged, left_out_scores
from sdrht.robust import fitting, limits
from sdrht.robust.estimator import SDRHT
from sdrht.support.constraints import BELOW_HALF, NON_NEGATIVE
from sdrht.support.devices import resolve_device

BINS, MAX_LOG_RATIO = 401, 30.0
# Where the two sets meet, every test is as bad. These keep the shape that the best one tends to.
MIN_CLIP, PRICES = 0.01, (1e-3, 1e9)


class Neighbourhood(Detector):
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "device": [str],
        "random_state": ["random_state"],
    }
    paper_rule = "mean"
    device: str
    random_state: int | np.random.RandomState | None

    def _bent(self, score: Component, slope: float, t: np.ndarray, p0: np.ndarray) -> Bent:
        raise NotImplementedError

    def _fit(self, X: np.ndarray, y: np.ndarray) -> Bent:
        limits.check_size(*X.shape)
        rows, units = torch.from_numpy(X).to(resolve_device(self.device)), self.training_.units
        samples = [rows[y == k] for k in (0, 1)]
        by_class = None if units is None else [units[y == k] for k in (0, 1)]
        arguments = SDRHT(steps=0).get_params(), draw_seed(self.random_state), by_class
        ratio = fitting.Run(samples, *arguments).finish()
        with torch.no_grad():
            held = [
                own.cpu().numpy() for own in left_out_scores(ratio, samples, Judged.of(samples))
            ]
        slope = fit_slope(np.concatenate(held), np.repeat([0, 1], list(map(len, held))))
        return self._bent(ratio, slope, *nominal_bins([slope * own for own in held]))


class Huber(Neighbourhood):
    """The test that is robust to a share of arbitrary rows (Huber, 1965).

    Each hypothesis holds every (1 − ε)·p_k + ε·anything. The least-favourable pair clips the
    nominal log-ratio at ±c, where E₀ max(1, ratio/eᶜ) = 1/(1 − ε).

    Parameters
    ----------
    contamination : float, default=0.05
        The share ε, below 0.5. With 0, it is the nominal test.
    device : str, default="auto"
        "cpu", "cuda" or "cuda:1". "auto" takes a GPU if torch can compute on it.
    random_state : int, RandomState or None, default=None
        The seed of the reference's tuning.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    clip_ : float
        The bound c on the score.

    Examples
    --------
    >>> model = Huber(random_state=0).fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1])
    >>> model.predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Neighbourhood._parameter_constraints | {
        "contamination": [BELOW_HALF]
    }

    def __init__(
        self,
        contamination: float = 0.05,
        *,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.contamination = contamination
        self.device = device
        self.random_state = random_state

    def _bent(self, score: Component, slope: float, t: np.ndarray, p0: np.ndarray) -> Bent:
        self.clip_ = huber_clip(t, p0, self.contamination)
        return Clipped(score, slope, self.clip_)


class KLBall(Neighbourhood):
    """The test that is robust within a Kullback–Leibler ball (after Levy, 2009).

    Each hypothesis holds every q with KL(q ‖ p_k) ≤ `radius`. Under the exponential loss, the
    least-favourable log-ratio s solves s + sinh(s/2)/λ = t, for the nominal log-ratio t.

    Parameters
    ----------
    radius : float, default=0.05
        In nats. With 0, it is the nominal test.
    device : str, default="auto"
        "cpu", "cuda" or "cuda:1". "auto" takes a GPU if torch can compute on it.
    random_state : int, RandomState or None, default=None
        The seed of the reference's tuning.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    lam_ : float
        The multiplier λ that meets the radius.

    Examples
    --------
    >>> model = KLBall(random_state=0).fit([[0.0], [1.0], [4.0], [5.0]], [0, 0, 1, 1])
    >>> model.predict([[0.5], [6.0]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = Neighbourhood._parameter_constraints | {
        "radius": [NON_NEGATIVE]
    }

    def __init__(
        self,
        radius: float = 0.05,
        *,
        device: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.radius = radius
        self.device = device
        self.random_state = random_state

    def _bent(self, score: Component, slope: float, t: np.ndarray, p0: np.ndarray) -> Bent:
        self.lam_ = kl_price(t, p0, self.radius)
        return Softened(score, slope, self.lam_)


def nominal_bins(held: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Log-ratios t, and their masses under H0, from each class's held-out log-odds.

    The pooled scores are smoothed and mirrored, so both errors count the same. H1's are p0·eᵗ.
    """
    scores = np.concatenate(held).clip(-MAX_LOG_RATIO, MAX_LOG_RATIO)
    shares = np.concatenate([np.full(len(own), 1 / len(own)) for own in held])
    width = max(np.abs(scores).std() * len(scores) ** -0.2, 0.1)
    t = np.linspace(-1, 1, BINS) * (np.abs(scores).max() + 4 * width)
    density = np.exp(-(((t[:, None] - scores) / width) ** 2) / 2) @ shares
    p0 = (density + density[::-1]) * expit(-t) + 1e-300
    return t, p0 / p0.sum()


def huber_clip(t: np.ndarray, p0: np.ndarray, contamination: float) -> float:
    def excess(clip: float) -> float:
        return p0 @ np.maximum(np.expm1(t - clip), 0) - contamination / (1 - contamination)

    if not contamination:
        return float("inf")
    return MIN_CLIP if excess(MIN_CLIP) <= 0 else brentq(excess, MIN_CLIP, t.max())


def kl_price(t: np.ndarray, p0: np.ndarray, radius: float) -> float:
    """The λ at which q0 ∝ p0·exp(exp(s/2)/(2λ)) lies at `radius` from p0."""

    def excess(log_price: float) -> float:
        price = np.exp(log_price)
        tilt = np.exp(softened(torch.from_numpy(t), price).numpy() / 2) / (2 * price)
        return softmax(np.log(p0) + tilt) @ tilt - logsumexp(tilt, b=p0) - radius

    low, high = np.log(PRICES)
    if excess(low) <= 0 or excess(high) >= 0:
        return PRICES[0] if excess(low) <= 0 else PRICES[1]
    return float(np.exp(brentq(excess, low, high)))
