"""One fit from start to finish: tune the reference, attach the potentials, train, settle."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdrht.errors import DivergenceError
from sdrht.flows.convexity import check_convex
from sdrht.flows.own_network import build_network
from sdrht.flows.potential import ConvexPotential
from sdrht.reference.ratio import LikelihoodRatio
from sdrht.reference.request import resolve_reference
from sdrht.reference.tuning import tune
from sdrht.reference.units import are_usual, usual_rows
from sdrht.robust import limits
from sdrht.robust.crossing import uncross, warn_if_degraded
from sdrht.robust.penalty import find_penalty
from sdrht.robust.radius import settle_on_radius
from sdrht.robust.risk import find_generating_function
from sdrht.robust.start import start_at_identity, start_at_random
from sdrht.robust.training import Schedule, Step, train_potentials
from sdrht.support.thinning import spaced

DEFAULT_LAM_EPSILON = 10.0
MAX_EXACT_SIDE = 256
CONTRAST_ROWS = 128
LOW_CONTRAST = 0.5
THRESHOLD_ROWS = 1000
CHECKED_POINTS = 32


class Run:
    """`options` are `SDRHT`'s arguments. Dependent rows share a number in `units`, by class."""

    def __init__(
        self,
        samples: Sequence[Tensor],
        options: Mapping[str, Any],
        seed: int,
        units: Sequence[np.ndarray] | None,
    ) -> None:
        self.samples, self.options, self.seed = samples, options, seed
        self.generator = torch.Generator().manual_seed(seed)
        self.reference = tune(samples, resolve_reference(options, units), self.generator)
        self.epsilon = float(self.reference.settings["epsilon"])
        limits.check_bandwidth(self.reference.ratio.lfd(0).mixture.variance, self.epsilon)
        self.dimension = self.reference.ratio.lfd(0).mixture.centres.shape[1]
        # The paper's random maps must travel far, whatever the references.
        is_random = options["start"] == "paper"
        self.contrast = 1.0 if is_random else _contrast(self.reference.ratio, seed)
        self.schedule = _schedule(options, self.dimension, max(map(len, samples)), self.contrast)
        lam, radius = options["lam"], options["radius"]
        self.lam_epsilon = np.full(2, DEFAULT_LAM_EPSILON)
        if lam != "auto":
            self.lam_epsilon = np.broadcast_to(lam, 2) * self.epsilon
        self.radius = None if radius is None else np.broadcast_to(radius, 2) / self.epsilon
        self.record: list[Step] = []
        # Training runs on a single-precision copy, which halves its time.
        self.working = _without_wild_kernels(copy.deepcopy(self.reference.ratio)).float()
        if self.schedule.steps or options["start"] == "paper":
            self._attach_potentials()

    def steps(self) -> Iterator[Step]:
        if self.working.lfd(0).potential is None:
            return
        lfds = self.working.pair()
        training = train_potentials(
            lfds, self.schedule, self.lam_epsilon, self.radius, self.generator
        )
        try:
            for step in training:
                self.record.append(step)
                yield step
        except DivergenceError:
            self._check_convex()  # the likelier cause, and the one with a remedy
            raise
        self._check_convex()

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
        if self.options["start"] == "paper":
            self._carry_threshold(ratio)
            warn_if_degraded(self.reference.ratio, ratio, self.samples)
        elif self.record:
            uncross(self.reference.ratio, ratio, self.samples, self._carry_threshold)
        return ratio

    def lam(self) -> np.ndarray:
        return (self.record[-1].lam_epsilon if self.record else self.lam_epsilon) / self.epsilon

    def history(self) -> dict[str, np.ndarray]:
        discrepancies = np.reshape([step.discrepancy for step in self.record], (-1, 2))
        return {
            "objective": np.array([step.objective for step in self.record]),
            "risk": np.array([step.risk for step in self.record]),
            "discrepancy": self.epsilon * discrepancies,
        }

    def _attach_potentials(self) -> None:
        options, lfds = self.options, self.working.pair()
        hidden = tuple(map(int, options["hidden"]))
        for own, other in zip(lfds, reversed(lfds), strict=True):
            # One seed for both hypotheses, so that the start's own noise cancels in the ratio.
            network = build_network(
                options["network"], self.dimension, hidden, options["tau"], self.seed
            )
            potential = ConvexPotential(network)
            if options["start"] == "paper":
                start_at_random(potential, options["alpha"], self.seed)
            potential.to(self.samples[0].device)
            if options["start"] == "identity":
                start_at_identity(potential, own, other, self.generator)
                if self.contrast < 1:
                    potential.scale_displacement(self.contrast)
            side = min(self.dimension, sum(hidden)) if potential.has_closed_form else self.dimension
            own.potential, own.linalg = potential, options["linalg"]
            if own.linalg == "auto":
                own.linalg = "exact" if side <= MAX_EXACT_SIDE else "matrix_free"
        self._check_convex()

    def _check_convex(self) -> None:
        """Before training and after, since a weight that started positive may not stay so."""
        for lfd in self.working.pair():
            potential = lfd.potential
            if potential is None or potential.has_closed_form:
                continue
            if not self.record or all(weights.isfinite().all() for weights in lfd.parameters()):
                points = lfd.mixture.sample(
                    CHECKED_POINTS, torch.Generator().manual_seed(self.seed)
                )
                name = self.options["network"] + ", after training," * bool(self.record)
                check_convex(name, potential.network, points)

    @torch.no_grad()
    def _carry_threshold(self, ratio: LikelihoodRatio) -> None:
        """Transport flattens the log-ratio. Regress the new on the old, near the threshold."""
        if self.options["threshold"] != "auto":
            return
        points = usual_rows([spaced(rows, THRESHOLD_ROWS) for rows in self.samples])
        before = self.reference.ratio(points).cpu().numpy()
        after = ratio.log_ratio(ratio.units(points)).cpu().numpy()
        weights = 1 / (1 + np.abs(before) / max(np.median(np.abs(before)), 1e-300)) ** 2
        design = np.column_stack([np.ones_like(before), before]) * weights[:, None]
        ratio.threshold = float(np.linalg.lstsq(design, after * weights)[0][0])


def _without_wild_kernels(ratio: LikelihoodRatio) -> LikelihoodRatio:
    """The least stretch moves a kernel at 1e9 so far that its penalty would drown the others'."""
    usual = are_usual([lfd.metric.inverse(lfd.mixture.centres) for lfd in ratio.pair()])
    for lfd, kept in zip(ratio.pair(), usual, strict=True):
        lfd.mixture.centres = lfd.mixture.centres[kept]
    return ratio


def _contrast(ratio: LikelihoodRatio, seed: int) -> float:
    """How far, up to 1, the maps may need to move, in kernel widths.

    Wide kernels give two references so alike that an ordinary step would swamp their ratio.
    """
    generator = torch.Generator().manual_seed(seed)
    draws = torch.cat([lfd.sample(CONTRAST_ROWS, generator) for lfd in ratio.pair()])
    return min(max(float(ratio.log_ratio(draws).std()), 1e-6), 1.0)


def _schedule(options: Mapping[str, Any], dimension: int, rows: int, contrast: float) -> Schedule:
    """In few dimensions a step is cheap and the LFDs have fine detail, so take more and bolder."""
    paper = options["start"] == "paper"
    few = dimension <= 4
    defaults: dict[str, Any] = {
        "steps": 200 if few or options["radius"] is not None else 60,
        "batch_size": 256 if dimension <= 100 else 128,
        "learning_rate": 5e-3 if paper else 0.15 / dimension**0.5,
    }
    if contrast < LOW_CONTRAST or (options["lam"] == "auto" and options["radius"] is None):
        # The best maps then move little, and are soon found.
        defaults |= {"steps": 20, "batch_size": 128}
    if options["penalty"] == "exact":
        defaults["batch_size"] = max(defaults["batch_size"], 2 * rows)
        limits.check_exact_batch(options["batch_size"], rows)
    chosen = {key: defaults[key] if options[key] == "auto" else options[key] for key in defaults}
    shared = ("weight_decay", "clip_norm", "epoch_steps", "stop_tolerance")
    return Schedule(
        loss=find_generating_function(options["loss"]),
        penalty=find_penalty(options["penalty"]),
        linear_rate=contrast,
        bend_rate=1.0 if paper else min(options["tau"], 1.0),
        decay=not paper,
        warmup_steps=10 if paper else 0,
        **chosen,
        **{name: options[name] for name in shared},
    )
