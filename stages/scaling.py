"""Time each solver on two moons, as the rows grow."""

from sdrht.pipeline.methods import Method, Plan
from sdrht.pipeline.params import read
from sdrht.pipeline.scaling import Scaling, study_scaling
from stages import run


def settings() -> tuple[dict[str, Plan], Scaling, int]:
    scaling = read("scaling", Scaling) if "scaling" in read("", dict) else Scaling()
    methods = {name: read(f"method.{name}", Method) for name in read("methods", list[str])}
    return scaling.plans(methods), scaling, read("seed", int)


def main() -> None:
    study_scaling(*settings())


if __name__ == "__main__":
    run(main)
