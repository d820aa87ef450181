"""The scikit-learn estimator."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from sdrht.detector import SMALL_ROWS, Detector, check_per_class, draw_seed
from sdrht.errors import InputError
from sdrht.flows.own_network import network_class
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.request import REFERENCES, resolve_reference
from sdrht.robust import fitting, limits
from sdrht.robust.certificate.bounds import Certificate, certify
from sdrht.robust.penalty import PENALTIES, find_penalty, measure
from sdrht.robust.risk import find_generating_function
from sdrht.support.constraints import (
    AUTO,
    COUNT,
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    UP_TO_ONE,
    WHOLE,
    one_of,
)
from sdrht.support.devices import resolve_device
from sdrht.support.torch_state import torch_defaults

PerHypothesis = float | Sequence[float]


class SDRHT(Detector):
    """Sinkhorn distributionally robust hypothesis test (Zhang, Liu and Wang).

    Learns the least-favourable distributions (LFDs) P_k = ∇f_k # P_k^ε that maximise

        min_φ risk(φ; P₀, P₁) − Σ_k λ_k·S_ε(P̂_k, P_k)

    over convex networks f_k, and decides by log(p₁/p₀). P_k^ε is a kernel estimate from sample
    k, and S_ε is the Sinkhorn discrepancy. The defaults tune themselves on the training data.

    Parameters
    ----------
    reference : {"auto", "equal", "learned"}, default="auto"
        The kernel estimate P_k^ε. "equal" is the paper's: a kernel of equal weight on each row.
        "learned" fits the widths of such kernels by gradient descent. "auto" is "equal", but from
        300 samples per class, unless `scale` or `epsilon` is given, it is "learned" if that wins
        on held-out rows.
    network : {"hycnn", "icnn"} or import path, default="hycnn"
        The convex network. A path such as "mine.Mine" names a subclass of `ConvexNetwork`.
    hidden : sequence of int, default=(32,)
        The widths of the layers of a HyCNN or an ICNN.
    epsilon : float or "auto", default="auto"
        The kernels' variance, in the units of `scale`. Give `scale` with it, or read `scale_`.
    shrinkage : float in (0, 1] or "auto", default="auto"
        Draws the kernels' centres toward the pooled mean. 1 leaves them at the rows.
    scale : {"auto", "none", "standard", "warped", "learned"}, default="auto"
        The units of the cost. "warped" is the tuned geometry, which "auto" takes unless `epsilon`
        or the paper's start is given. It is then "none" for features of like ranges, and otherwise
        "standard". Features that are constant in training are left out, unless it is "none".
    threshold : float or "auto", default="auto"
        Subtracted from the log-ratio.
    lam : float, pair or "auto", default="auto"
        The price of the discrepancy. Smaller is more conservative, and "auto" is 10/ε.
    radius : float, pair or None, default=None
        A bound on the discrepancy. With it, `lam` is only the starting value.
    loss : {"exp", "logistic", "squared_hinge", "hinge"} or import path, default="exp"
        The generating function ℓ, which stands in for the error in the risk. A path names a
        function of one tensor.
    penalty : {"coupling", "exact", "paper"} or import path, default="coupling"
        S_ε in training: an upper bound, its value by Sinkhorn's algorithm, or the paper's form.
        A path names a function of (reference, draw): see docs/extending.md.
    linalg : {"auto", "exact", "matrix_free"}, default="auto"
        How the Hessians' determinants are found. A certificate needs exact ones.
    steps : int or "auto", default="auto"
        "auto" is 20 if the maps will move little, as at the default `lam`. Otherwise it is 200 with
        up to 4 features or a `radius`, and else 60. 0 gives the reference alone.
    batch_size : int or "auto", default="auto"
        Samples from each LFD: 256, or 128 above 100 features or if the maps will move
        little. The "exact" penalty takes at least twice a class's rows.
    learning_rate : float or "auto", default="auto"
        0.15/√d with cosine decay, or a constant 0.005 for the paper's start.
    start : {"identity", "paper"}, default="identity"
        The maps start at the identity, or at random weights.
    alpha : float, default=0.2
        The weight of the potentials' quadratic term, fixed under the paper's start.
    tau : float, default=1.0
        The smoothing of each unit.
    weight_decay : float, default=0.0
        For Adam, on each network.
    clip_norm : float or None, default=5.0
        The largest norm of each network's gradient.
    epoch_steps : int, default=5
        The steps in an epoch.
    stop_tolerance : float or None, default=None
        Stop when an epoch's objective changes by less than this share.
    device : str, default="auto"
        "cpu", "cuda" or "cuda:1". "auto" takes a GPU if torch can compute on it.
    verbose : bool, default=False
        Show a progress bar.
    random_state : int, RandomState or None, default=None
        The seed.
    h0 : label or None, default=None
        The label of the null hypothesis. By default, it is the one that sorts first.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The labels of H0 and H1.
    reference_ : dict
        The `reference` in use, and what was tuned. The tuned geometry adds `mirrored`.
    epsilon_, shrinkage_, scale_, threshold_, lam_
        The values in use. In the tuned geometry, `shrinkage_` is the mean over the features.
    slope_ : float
        What `predict_proba` multiplies the score by.
    history_ : dict of arrays
        The `objective`, `risk` and `discrepancy` at each step.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> X, y = make_moons(40, noise=0.1, random_state=0)
    >>> SDRHT(steps=20, random_state=0).fit(X, y).predict([[0.0, 1.0], [1.0, -0.5]]).tolist()
    [0, 1]
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "reference": [one_of("auto", *REFERENCES)],
        "network": [str],
        "hidden": [tuple, list],
        "epsilon": [AUTO, POSITIVE],
        "shrinkage": [AUTO, UP_TO_ONE],
        "scale": [one_of("auto", "none", "standard", "warped", "learned")],
        "threshold": [AUTO, FINITE],
        "lam": [AUTO, POSITIVE, tuple, list],
        "radius": [None, POSITIVE, tuple, list],
        "loss": [str],
        "penalty": [str],
        "linalg": [one_of("auto", "exact", "matrix_free")],
        "steps": [AUTO, WHOLE],
        "batch_size": [AUTO, COUNT],
        "learning_rate": [AUTO, POSITIVE],
        "start": [one_of("identity", "paper")],
        "alpha": [POSITIVE],
        "tau": [POSITIVE],
        "weight_decay": [NON_NEGATIVE],
        "clip_norm": [None, POSITIVE],
        "epoch_steps": [COUNT],
        "stop_tolerance": [None, POSITIVE],
        "device": [str],
        "verbose": ["verbose"],
        "random_state": ["random_state"],
    }
    paper_rule = "mean"
    _scores_side_by_side = True
    score_: LikelihoodRatio
    epsilon_: float
    shrinkage_: float
    scale_: str
    threshold_: float
    reference_: dict[str, Any]
    lam_: np.ndarray
    history_: dict[str, np.ndarray]
    seed_: int

    def __init__(
        self,
        *,
        reference: str = "auto",
        network: str = "hycnn",
        hidden: Sequence[int] = (32,),
        epsilon: float | str = "auto",
        shrinkage: float | str = "auto",
        scale: str = "auto",
        threshold: float | str = "auto",
        lam: PerHypothesis | str = "auto",
        radius: PerHypothesis | None = None,
        loss: str = "exp",
        penalty: str = "coupling",
        linalg: str = "auto",
        steps: int | str = "auto",
        batch_size: int | str = "auto",
        learning_rate: float | str = "auto",
        start: str = "identity",
        alpha: float = 0.2,
        tau: float = 1.0,
        weight_decay: float = 0.0,
        clip_norm: float | None = 5.0,
        epoch_steps: int = 5,
        stop_tolerance: float | None = None,
        device: str = "auto",
        verbose: bool = False,
        random_state: int | np.random.RandomState | None = None,
        h0: Any = None,
    ) -> None:
        self.h0 = h0
        self.reference = reference
        self.network = network
        self.hidden = hidden
        self.epsilon = epsilon
        self.shrinkage = shrinkage
        self.scale = scale
        self.threshold = threshold
        self.lam = lam
        self.radius = radius
        self.loss = loss
        self.penalty = penalty
        self.linalg = linalg
        self.steps = steps
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.start = start
        self.alpha = alpha
        self.tau = tau
        self.weight_decay = weight_decay
        self.clip_norm = clip_norm
        self.epoch_steps = epoch_steps
        self.stop_tolerance = stop_tolerance
        self.device = device
        self.verbose = verbose
        self.random_state = random_state

    def check_params(self) -> None:
        for name in ("network", "loss", "penalty"):
            if callable(value := getattr(self, name)) and hasattr(value, "__name__"):
                path = f"{value.__module__}.{value.__name__}"
                raise InputError(f"Give {name!r} as an import path, which can be saved: {path!r}.")
        if self.reference == "weighted":
            raise InputError(
                "SDRHT has no weighted reference. Use KernelDetector for a kernel regression, or "
                "leave out 'reference'."
            )
        super().check_params()
        network_class(self.network)
        find_penalty(self.penalty)
        with torch_defaults():
            find_generating_function(self.loss)
        resolve_reference(self.get_params())
        check_per_class("lam", self.lam)
        check_per_class("radius", self.radius)
        limits.check_arguments(self.hidden, self.tau, self.radius, self.penalty)

    def fit(
        self, X: ArrayLike, y: ArrayLike, on_step: Callable[[int, Self], object] | None = None
    ) -> Self:
        """Tune the reference, and learn both least-favourable distributions.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        y : array of shape (n_rows,)
            Two labels. Unless `h0` names H0, it is the one that sorts first.
        on_step : callable or None, default=None
            `on_step(step, model)` sees the maps after steps 1, 2, ….

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit_with(partial(self._fit, on_step=on_step), X, y)

    def _fit(
        self, X: np.ndarray, y: np.ndarray, on_step: Callable[[int, Self], object] | None = None
    ) -> LikelihoodRatio:
        limits.check_size(*X.shape)
        self.seed_ = draw_seed(self.random_state)
        rows = torch.from_numpy(X).to(resolve_device(self.device))
        units = self.training_.units
        by_class = None if units is None else [units[y == 0], units[y == 1]]
        run = fitting.Run([rows[y == 0], rows[y == 1]], self.get_params(), self.seed_, by_class)
        steps = tqdm(run.steps(), "training", run.schedule.steps, disable=not self.verbose)
        for index, step in enumerate(steps, 1):
            steps.set_postfix(objective=f"{step.objective:.3f}", refresh=False)
            if on_step is not None:
                self.score_ = run.snapshot()
                on_step(index, self)
        ratio = run.finish()
        self.reference_ = run.reference.settings
        self.epsilon_, self.shrinkage_, self.scale_ = (
            self.reference_[name] for name in ("epsilon", "shrinkage", "scale")
        )
        self.threshold_, self.lam_, self.history_ = ratio.threshold, run.lam(), run.history()
        return ratio

    def _is_small(self, rows: np.ndarray) -> bool:
        is_large_batch = self.batch_size != "auto" and int(self.batch_size) > SMALL_ROWS
        return super()._is_small(rows) and not is_large_batch

    def tuned(self) -> dict[str, Any]:
        return dict(self.reference_)

    def _stand_in(self) -> Self:
        """Maps that start at the identity only rescale the score, so folds do without them.

        Nor do folds import a loss or a penalty, whose path a model file may have supplied.
        """
        other = super()._stand_in().set_params(loss="exp", radius=None, verbose=False)
        if self.penalty not in PENALTIES:
            other.set_params(penalty="coupling")
        if self.start == "identity":
            other.set_params(steps=0, network="hycnn")
        return other.set_params(reference=self.reference_["reference"])

    def log_density(self, X: ArrayLike, k: int) -> np.ndarray:
        """The log-density of the least-favourable distribution under H_k.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        k : {0, 1}
            The hypothesis.

        Returns
        -------
        array of shape (n_rows,)
            log p_k, in the units of `X`.
        """
        lfd, units = self._lfd(k), self.score_.units
        return self._map_rows(lambda x: lfd.log_density(units(x)) + units.log_jacobian(x), X)

    def transport(self, X: ArrayLike, k: int) -> np.ndarray:
        """Move rows by the map ∇f_k, which takes the reference to its LFD.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        k : {0, 1}
            The hypothesis.

        Returns
        -------
        array of shape (n_rows, n_features)
            The moved rows, in the units of `X`.
        """
        move = self._lfd(k).transport
        return self.encoding_.restored(self._map_rows(partial(self.score_.moved, move=move), X))

    @torch_defaults()
    def sample(self, n: int, k: int, random_state: int | None = None) -> np.ndarray:
        """Draw from the least-favourable distribution under H_k.

        Parameters
        ----------
        n : int
            The number of rows.
        k : {0, 1}
            The hypothesis.
        random_state : int or None, default=None
            The seed. Without it, each call differs.

        Returns
        -------
        array of shape (n, n_features)
            The rows, in the units of the training data.
        """
        lfd = self._lfd(k)
        limits.check_sample_size(n, self.n_features_in_)
        generator = torch.Generator().manual_seed(draw_seed(random_state))
        sizes = [min(10_000, n - start) for start in range(0, n, 10_000)]
        parts = [self.score_.units.inverse(lfd.sample(size, generator)) for size in sizes]
        return self.encoding_.restored(torch.cat(parts).cpu().numpy())

    @torch_defaults()
    def discrepancy(self) -> np.ndarray:
        """How far each least-favourable distribution lies from its kernels' centres.

        Returns
        -------
        array of shape (2,)
            S_ε under H0 and H1, on the scale of `radius`.
        """
        nats = [measure(self._lfd(k), self.seed_) for k in (0, 1)]
        return self.epsilon_ * np.array(nats)

    @torch_defaults()
    def certificate(self, confidence: float = 0.99) -> Certificate:
        """Bound the minimax value from both sides.

        Parameters
        ----------
        confidence : float, default=0.99
            The probability that both bounds hold.

        Returns
        -------
        Certificate
            With `lower`, `upper`, and a bounded `detector` that achieves the upper bound.
        """
        check_is_fitted(self)
        return certify(
            self.score_,
            loss=find_generating_function(self.loss, may_import=False),
            lam=self.lam_,
            epsilon=self.epsilon_,
            radius=None if self.radius is None else np.broadcast_to(self.radius, 2),
            confidence=confidence,
            seed=self.seed_ + 1,
            map_rows=self._map_rows,
        )

    def _lfd(self, k: int) -> Any:
        check_is_fitted(self)
        if k not in (0, 1):
            raise InputError(f"k is {k!r}. Give 0 for H0 or 1 for H1.")
        return self.score_.lfd(int(k))
