"""The schema of params.yaml. A study whose section is absent is off."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    StringConstraints,
    model_validator,
)

from sdrht.datasets.sampling import Sampling
from sdrht.datasets.sources import Source
from sdrht.latent.settings import LatentExperiment
from sdrht.pipeline.methods import Method, Plan, Protocol, Variant
from sdrht.pipeline.params import built_in, read, validated
from sdrht.support.schema import Name, Section, refusal, require_known


def _in_order(values: list[Any]) -> list[Any]:
    """Each value once. Numbers are sorted, and any others stay as they were given."""
    distinct = [value for place, value in enumerate(values) if value not in values[:place]]
    return sorted(distinct) if all(isinstance(v, int | float) for v in values) else distinct


def _as_list(sizes: Any) -> Any:
    return [
        size for size in (sizes if isinstance(sizes, list) else [sizes]) if size not in (0, None)
    ]


# Whether each built-in threat changes the training rows.
THREATS = {"noise": False, "mean_shift": False, "outliers": False, "contamination": True}
STRESSES = ("worst_case", "same_shift", "same_noise")
Sizes = Annotated[list[PositiveFloat], AfterValidator(_in_order)]
Axis = Annotated[list[Any], Field(min_length=1), AfterValidator(_in_order)]
Share = Annotated[float, Field(gt=0, le=0.5)]
Shares = Annotated[list[Share], BeforeValidator(_as_list), AfterValidator(_in_order)]
Points = Annotated[int, Field(ge=10)]
Title = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40)]


class Workers(Section):
    """How to run. No result depends on it."""

    workers: PositiveInt | Literal["auto"] = "auto"
    scheduler: str | None = None

    @property
    def n_jobs(self) -> int:
        return -1 if self.workers == "auto" else self.workers


class Experiment(Section):
    data: Source
    sampling: Sampling


class ByNorm(Section):
    l2: Sizes = Field(default_factory=list)
    linf: Sizes = Field(default_factory=list)

    def budgets(self) -> dict[str, list[float]]:
        return {norm: values for norm, values in (("l2", self.l2), ("linf", self.linf)) if values}


class Target(ByNorm):
    """Its own budgets are those of the worst case."""

    setting: Name | None = None
    spsa: ByNorm = ByNorm()
    fresh_probe: list[Name] = Field(default_factory=list)


class Spsa(Section):
    """With no `points`, it attacks the same rows as the worst case."""

    points: Points | None = None
    steps: PositiveInt = 5
    probes: PositiveInt = 8


class Attack(Section):
    trials: NonNegativeInt = 0
    points: Points = 50
    steps: PositiveInt = 20
    restarts: NonNegativeInt = 1
    queries: PositiveInt = 40
    transfer_from: list[Name] = Field(default_factory=list)
    spsa: Spsa = Spsa()
    targets: dict[Name, Target] = Field(default_factory=dict)


class Study(Section):
    """`targets` maps an experiment to a setting, or to null for its first. By default, all do."""

    trials: NonNegativeInt = 0
    targets: dict[Name, Name | None] | None = None

    def variants(self) -> list[Variant]:
        raise NotImplementedError


class Threat(Section):
    """`function(X, y, size, rng)` returns the test rows, or for `training` the rows and labels."""

    function: str
    sizes: Annotated[Sizes, BeforeValidator(_as_list), Field(min_length=1)]
    training: bool = False


class Shift(Study):
    """Each threat has one size, or a list of them. With 0, it is left out."""

    noise: Annotated[Sizes, BeforeValidator(_as_list)] = Field(default_factory=lambda: [1.0])
    mean_shift: Shares = Field(default_factory=lambda: [0.25])
    outliers: Shares = Field(default_factory=lambda: [0.1])
    contamination: Shares = Field(default_factory=lambda: [0.2])
    own: dict[Name, Threat] = Field(default_factory=dict)
    distance: NonNegativeFloat = 0.0
    lam: Sizes = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_new_names(self) -> Self:
        if taken := self.own.keys() & {*THREATS, *STRESSES, "vote"}:
            raise ValueError(f"own: {taken.pop()!r} is taken. Give your threat another name")
        return self

    def variants(self) -> list[Variant]:
        return [Variant(method="sdrht", options={"lam": lam}) for lam in self.lam]

    def threats(self) -> dict[str, Threat]:
        ours = {
            name: Threat(function=f"sdrht.evaluation.shifts.{name}", sizes=sizes, training=trains)
            for name, trains in THREATS.items()
            if (sizes := getattr(self, name))
        }
        return ours | self.own


class Ablation(Study):
    changes: list[Variant] = Field(default_factory=list)

    def variants(self) -> list[Variant]:
        return self.changes


class Sweep(Study):
    """One argument of a method gives a curve, and two give a heat map."""

    axes: dict[Name, Annotated[dict[str, Axis], Field(min_length=1, max_length=2)]] = Field(
        default_factory=dict
    )

    def variants(self) -> list[Variant]:
        return [
            Variant(method=name, options=dict(zip(axes, values, strict=True)))
            for name, axes in self.axes.items()
            for values in itertools.product(*axes.values())
        ]


class Studies(Section):
    shift: Shift = Shift()
    ablation: Ablation = Ablation()
    sweep: Sweep = Sweep()
    heatmaps: Sweep = Sweep()


class Levels(Section):
    trials: NonNegativeInt = 0
    batches: PositiveInt = 100
    batch_size: Annotated[int, Field(ge=2, le=200)] = 40
    alpha: Annotated[float, Field(ge=0.01, lt=1)] = 0.05
    budget: PositiveFloat = 0.15
    offsets: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)] = (0.0, 0.15)
    outliers: NonNegativeInt = 4
    wild_rows: Annotated[tuple[NonNegativeInt, ...], Field(min_length=1)] = (0, 4)
    real_budgets: tuple[PositiveFloat, ...] = (0.25,)

    @model_validator(mode="after")
    def _leaves_rows(self) -> Self:
        if max(self.outliers, *self.wild_rows) >= self.batch_size:
            raise ValueError("outliers and wild_rows must be below batch_size")
        return self


class Moons(Section):
    samples: Annotated[int, Field(ge=4, le=200)] = 40
    noise: NonNegativeFloat = 0.1
    epsilon: PositiveFloat = 0.05
    steps: PositiveInt = 300
    lam: PositiveFloat = 20.0
    certified_lam: Sizes = Field(default_factory=list)


class Scaling(Section):
    """`sizes` count the rows of one class."""

    trials: NonNegativeInt = 0
    sizes: list[Annotated[int, Field(ge=4)]] = Field(default_factory=list)
    max_seconds: PositiveFloat = 60.0
    solvers: dict[Name, Variant] = Field(default_factory=dict)


class Report(Section):
    """With no `methods`, all are shown. Differences are taken from the method `against`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    methods: Annotated[list[Name], Field(min_length=1)] | None = None
    names: dict[Name, Title] = Field(default_factory=dict)
    against: Name | None = None


class Params(Section):
    seed: Annotated[int, Field(ge=0, lt=2**31)]
    experiments: Annotated[list[Name], Field(min_length=1)]
    methods: Annotated[list[Name], Field(min_length=1)]
    latents: list[Name]
    device: str
    protocol: Protocol
    experiment: dict[Name, Experiment]
    method: dict[Name, Method]
    run: Workers = Workers()
    attack: Attack = Attack()
    study: Studies = Studies()
    levels: Levels = Levels()
    moons: Moons | None = None
    scaling: Scaling = Scaling()
    latent: dict[Name, LatentExperiment] = Field(default_factory=dict)
    report: Report = Report()

    @classmethod
    def of(cls, values: Mapping[str, Any] | None = None) -> Self:
        """By default, from params.yaml. A method with no entry there has the library's."""
        values = read("", dict) if values is None else values
        given = {key: value for key, value in values.items() if value is not None}
        if "method" in values and isinstance(own := values["method"] or {}, dict):
            given["method"] = built_in()["method"] | own
        params = validated("", cls, given)
        for kind in ("experiment", "method", "latent"):
            names = getattr(params, key := f"{kind}s")
            for name in set(names) & built_in().get(kind, {}).keys() - getattr(params, kind).keys():
                remedy = f'python -m stages.preset "{key}=[{",".join(names)}]"'
                raise refusal(key, f"{name} has no entry under `{kind}`. To add it, run: {remedy}")
            require_known(key, names, getattr(params, kind))
            if len({name.lower() for name in names}) < len(names):
                raise refusal(key, "a name is listed twice. Remove one.")
        return params

    def settings(self, experiment: str) -> list[str]:
        return list(self.experiment[experiment].sampling.settings)

    def plans(self, experiment: str, setting: str) -> dict[str, Plan]:
        """Of the methods that run there."""
        plans = {name: self.method[name].plan(experiment, setting) for name in self.methods}
        return {name: plan for name, plan in plans.items() if not plan.skip}

    def studied(self, study: Study, experiment: str) -> str | None:
        """The setting that `study` runs on, if it is on there."""
        targets = {experiment: None} if study.targets is None else study.targets
        if study.trials and experiment in targets:
            return targets[experiment] or self.settings(experiment)[0]
        return None

    def attacked(self, experiment: str) -> str | None:
        targets = {name: target.setting for name, target in self.attack.targets.items()}
        return self.studied(Study(trials=self.attack.trials, targets=targets), experiment)
