"""The `attack` section of params.yaml."""

from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from sdrht.support.schema import Name, Section

Budgets = Annotated[list[PositiveFloat], AfterValidator(lambda values: sorted(set(values)))]
Points = Annotated[int, Field(ge=10)]


class ByNorm(Section):
    l2: Budgets = Field(default_factory=list)
    linf: Budgets = Field(default_factory=list)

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
    trials: NonNegativeInt
    points: Points
    steps: PositiveInt
    restarts: NonNegativeInt
    queries: PositiveInt
    transfer_from: list[Name]
    spsa: Spsa = Spsa()
    targets: dict[Name, Target]

    def on(self, experiment: str) -> "Attack":
        """Without the other experiments' targets."""
        return self.model_copy(
            update={"targets": {experiment: self.targets.get(experiment, Target())}}
        )
