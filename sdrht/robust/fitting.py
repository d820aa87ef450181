"""One fit from start to finish: tune the reference, attach the potentials, train, settle."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdrht.flows.potential import ConvexPotential
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.tuning import Request, tune
from sdrht.robust import limits
from sdrht.robust.radius import settle_on_radius
from sdrht.robust.start import start_at_identity
from sdrht.robust.training import Schedule, Step, train
from sdrht.support.thinning import spaced

DEFAULT_STRENGTH = 10.0
MAX_EXACT_SIDE = 256
SMALL_GAP = 0.5
THRESHOLD_ROWS = 1000


class Run:
    """`options` are the arguments of `SDRHT`."""

    def __init__(self, samples: Sequence[Tensor], options: Mapping[str, Any], seed: int) -> None:
        self.samples, self.options, self.seed = samples, options, seed
        self.generator = torch.Generator().manual_seed(seed)
        given = {
            name: None if options[name] == "auto" else options[name]
            for name in ("scale", "epsilon", "shrinkage", "threshold")
        }
        # The paper's fixed α contracts toward the origin, so its data must stay where it is.
        normalise = options["start"] == "identity"
        # A radius and Sinkhorn's algorithm both measure from the rows themselves.
        plain = options["radius"] is not None or options["penalty"] != "coupling"
        request = Request(**given, plain=plain, normalise=normalise)
        self.reference = tune(samples, request, self.generator)
        self.epsilon = float(self.reference.settings["epsilon"])
        limits.check_bandwidth(self.reference.ratio.lfd(0).mixture.variance, self.epsilon)
        self.dimension = self.reference.ratio.lfd(0).mixture.centres.shape[1]
        self.gap = _gap(self.reference.ratio, self.generator)
        self.schedule = _schedule(options, self.dimension, max(map(len, samples)), self.gap)
        lam, radius = options["lam"], options["radius"]
        self.strength = np.full(2, DEFAULT_STRENGTH)
        if lam != "auto":
            self.strength = np.broadcast_to(lam, 2) * self.epsilon
        self.radius = None if radius is None else np.broadcast_to(radius, 2) / self.epsilon
        self.record: list[Step] = []
        # Training runs on a single-precision copy, which halves its time.
        self.working = copy.deepcopy(self.reference.ratio).float()
        if self.schedule.steps or options["start"] == "paper":
            self._attach_potentials()

    def steps(self) -> Iterator[Step]:
        if self.working.lfd(0).potential is None:
            return
        lfds = self.working.pair()
        for step in train(
            lfds, self.schedule, self.strength, self.radius, self.gap, self.generator
        ):
            self.record.append(step)
            yield step

    def snapshot(self) -> LikelihoodRatio:
        """The exact references under the current potentials, in double precision."""
        ratio = copy.deepcopy(self.reference.ratio)
        for lfd, working in zip(ratio.pair(), self.working.pair(), strict=True):
            lfd.potential, lfd.linalg = copy.deepcopy(working.potential), working.linalg
        return ratio.double().requires_grad_(False)

    def finish(self) -> LikelihoodRatio:
        ratio = self.snapshot()
        if self.radius is not None and self.record:
            settle_on_radius(ratio.pair(), list(self.radius), self.schedule.loss, self.seed)
        if self.options["threshold"] == "auto" and ratio.threshold and self.record:
            ratio.threshold = self._carried_threshold(ratio)
        return ratio

    def lam(self) -> np.ndarray:
        return (self.record[-1].strength if self.record else self.strength) / self.epsilon

    def history(self) -> dict[str, np.ndarray]:
        discrepancies = np.reshape([step.discrepancy for step in self.record], (-1, 2))
        return {
            "objective": np.array([step.objective for step in self.record]),
            "risk": np.array([step.risk for step in self.record]),
            "discrepancy": self.epsilon * discrepancies,
        }

    def _attach_potentials(self) -> None:
        options, lfds = self.options, self.working.pair()
        dimension, hidden = self.dimension, tuple(map(int, options["hidden"]))
        linalg = options["linalg"]
        if linalg == "auto":
            linalg = "exact" if min(dimension, sum(hidden)) <= MAX_EXACT_SIDE else "matrix_free"
        for own, other in zip(lfds, reversed(lfds), strict=True):
            potential = ConvexPotential(dimension, hidden, options["network"], options["tau"])
            if options["start"] == "paper":
                # One draw for both hypotheses, so that the start's own noise cancels in the ratio.
                potential.start_random(options["alpha"], torch.Generator().manual_seed(self.seed))
            potential.to(self.samples[0].device)
            if options["start"] == "identity":
                start_at_identity(potential, own, other, self.generator)
                if self.gap < 1:
                    potential.scale_displacement(self.gap)
            own.potential, own.linalg = potential, linalg

    @torch.no_grad()
    def _carried_threshold(self, ratio: LikelihoodRatio) -> float:
        """Transport flattens the log-ratio. Regress the new on the old, near the threshold."""
        points = torch.cat([spaced(rows, THRESHOLD_ROWS) for rows in self.samples])
        before = self.reference.ratio(points).cpu().numpy()
        after = ratio.log_ratio(ratio.units(points)).cpu().numpy()
        weights = 1 / (1 + np.abs(before) / max(np.median(np.abs(before)), 1e-300)) ** 2
        design = np.column_stack([np.ones_like(before), before]) * weights[:, None]
        return float(np.linalg.lstsq(design, after * weights)[0][0])


def _gap(ratio: LikelihoodRatio, generator: torch.Generator) -> float:
    """How far, up to 1, the maps may need to move, in kernel widths.

    Weighted references can differ so little that an ordinary step would swamp their ratio.
    """
    lfd = ratio.lfd(0)
    if lfd.mixture.log_weights is None:
        return 1.0
    return min(max(float(ratio.log_ratio(lfd.sample(256, generator)).std()), 1e-6), 1.0)


def _schedule(options: Mapping[str, Any], dimension: int, rows: int, gap: float) -> Schedule:
    """In few dimensions a step is cheap and the LFDs have fine detail, so take more and bolder."""
    paper = options["start"] == "paper"
    few = dimension <= 4
    defaults: dict[str, Any] = {
        "steps": 200 if few or options["radius"] is not None else 60,
        "batch_size": 256 if dimension <= 100 else 128,
        "learning_rate": 5e-3 if paper else 0.15 / dimension**0.5,
    }
    if gap < SMALL_GAP:  # The best maps are then all but linear, and soon found.
        defaults |= {"steps": 20, "batch_size": 128}
    if options["penalty"] == "exact":
        defaults["batch_size"] = max(defaults["batch_size"], 2 * rows)
        limits.check_exact_batch(options["batch_size"], rows)
    chosen = {key: defaults[key] if options[key] == "auto" else options[key] for key in defaults}
    shared = ("loss", "penalty", "weight_decay", "clip_norm", "epoch_steps", "stop_tolerance")
    return Schedule(
        decay=not paper,
        warmup_steps=10 if paper else 0,
        **chosen,
        **{name: options[name] for name in shared},
    )
