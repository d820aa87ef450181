"""Time each solver on two moons, as the rows grow."""

from sdrht.pipeline.methods import Method, Plan
from sdrht.pipeline.params import read
from sdrht.pipeline.scaling import Scaling, study_scaling


def settings() -> tuple[dict[str, Plan], Scaling, int]:
    scaling = read("scaling", Scaling, optional=True)
    names = {variant.method for variant in scaling.solvers.values()} & set(read("methods", list))
    methods = {name: read(f"method.{name}", Method) for name in sorted(names)}
    return scaling.plans(methods), scaling, read("seed", int)


def main() -> None:
    study_scaling(*settings())
