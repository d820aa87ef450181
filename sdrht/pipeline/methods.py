"""A `method` entry of params.yaml, and the estimator that it describes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from sdrht.datasets.trials import Trial
from sdrht.support.imports import import_class, is_import_path
from sdrht.support.schema import Name, Section

if TYPE_CHECKING:
    from sdrht.detector import Detector

PARTS = ("network", "penalty", "loss")  # the arguments that can be import paths
Grid = dict[str, Annotated[list[Any], Field(min_length=1)]]


class Protocol(Section):
    """What holds for every method: the limits of a trial, the search, and how a test is judged."""

    max_rows: PositiveInt = 50_000
    max_seconds: PositiveFloat = 900.0
    folds: Annotated[int, Field(ge=2)] = 3
    tuning_rows: Annotated[int, Field(ge=20)] = 2000
    head_start: NonNegativeFloat = 500.0  # points of accuracy, divided by the number of rows
    alpha: Annotated[float, Field(ge=0.001, lt=1)] = 0.05
    batch_sizes: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = (1, 2, 5, 10)

    def for_fitting(self) -> "Protocol":
        """Without what only measuring reads, so that an edit to that refits nothing."""
        return Protocol(**self.model_dump(exclude={"alpha", "batch_sizes"}))

    @property
    def testing(self) -> tuple[float, list[int]]:
        return self.alpha, sorted(set(self.batch_sizes))


class Arguments(Section):
    options: dict[str, Any] = Field(default_factory=dict)
    grid: Grid = Field(default_factory=dict)
    prefer: dict[str, Any] = Field(default_factory=dict)
    head_start: NonNegativeFloat | None = None
    max_rows: PositiveInt | None = None
    skip: bool | None = None


class Variant(Section):
    """A method with some arguments changed, for a study."""

    method: Name
    options: dict[str, Any] = Field(default_factory=dict)
    grid: Grid = Field(default_factory=dict)

    def applied_to(self, plan: "Plan") -> "Plan":
        head_start = 0.0 if self.grid else None  # It has no default.
        return plan.updated(Arguments(options=self.options, grid=self.grid, head_start=head_start))

    def describe(self, name: Callable[[str], str] = str) -> str:
        """
        >>> Variant(method="wdro", options={"radius": 0.1}, grid={"bandwidth": [1, 2]}).describe()
        'wdro (radius=0.1, bandwidth cross-validated)'
        """
        changes = [f"{argument}={value}" for argument, value in self.options.items()]
        if self.grid:
            changes.append(f"{' and '.join(self.grid)} cross-validated")
        return f"{name(self.method)} ({', '.join(changes)})" if changes else name(self.method)


class Override(Arguments):
    settings: dict[Name, Arguments] = Field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """A method as it applies to one setting."""

    estimator: str
    options: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, list[Any]] = field(default_factory=dict)
    max_rows: int | None = None
    skip: bool = False
    head_start: float | None = None
    prefer: dict[str, Any] = field(default_factory=dict)

    def updated(self, arguments: Arguments) -> "Plan":
        """A later option takes its argument out of the grid. A grid value wins over an option."""
        grid = {name: values for name, values in self.grid.items() if name not in arguments.options}
        return replace(
            self,
            options=self.options | arguments.options,
            grid=grid | arguments.grid,
            prefer=self.prefer | arguments.prefer,
            max_rows=arguments.max_rows or self.max_rows,
            skip=self.skip if arguments.skip is None else arguments.skip,
            head_start=self.head_start if arguments.head_start is None else arguments.head_start,
        )

    def import_paths(self) -> list[str]:
        """The user's own estimator, and their network, penalty and loss among its arguments."""
        choices = ([self.options.get(name), *self.grid.get(name, ())] for name in PARTS)
        values = [self.estimator, *(value for own in choices for value in own)]
        return [str(value) for value in values if is_import_path(value)]

    def build(self, trial: Trial, device: str) -> "Detector":
        model = new_estimator(self.estimator).set_params(**self.options)
        context = {
            "random_state": trial.seed,
            "device": device,
            "image_shape": trial.image_shape,
            "truth": trial.truth,
        }
        wanted = {name: context[name] for name in context.keys() & model.get_params(deep=False)}
        return model.set_params(**(wanted | self.options))


class Method(Arguments):
    estimator: str
    overrides: dict[Name, Override] = Field(default_factory=dict)

    def plan(self, experiment: str, setting: str) -> Plan:
        return reduce(Plan.updated, self.layers(experiment, setting).values(), Plan(self.estimator))

    def layers(self, experiment: str, setting: str) -> dict[str, Arguments]:
        """From general to particular, by their paths within the entry."""
        override, path = self.overrides.get(experiment, Override()), f".overrides.{experiment}"
        for_setting = override.settings.get(setting, Arguments())
        return {"": self, path: override, f"{path}.settings.{setting}": for_setting}


def new_estimator(name: str) -> "Detector":
    """`name` is a class of the library's, or the import path of a detector or a classifier."""
    from sdrht.detector import Detector
    from sdrht.support.storage import registered

    if "." not in name:
        return registered(Detector.registry, name)()
    if issubclass(kind := import_class("estimator", name), Detector):
        return kind()
    return registered(Detector.registry, "Imported")(path=name)  # type: ignore[call-arg]
