"""What the user chose under `report` in params.yaml: methods, their names, and the yardstick.

Like matplotlib's settings, they are set once, and hold for every table and figure drawn after.
"""

from collections.abc import Iterable, Sequence

from sdrht.pipeline.sections import Report
from sdrht.report.names import BUILT_IN

MAX_CURVES = 8
FRESH = "_fresh_probe"
# Which curves a plot keeps, after the yardstick, the user's own methods and the best baseline.
PLOTTED = (
    "sdrht",
    "kernel",
    "sdrht_hycnn",
    "sdrht_dual",
    "wdro",
    "fdro",
    "huber",
    "svm",
    "mlp",
    "gmm",
    "trees",
    "lr",
)
ATTACKED = (*PLOTTED[:3], "adversarial", "svm_threshold", *PLOTTED[3:])
_chosen = Report()


def choose(report: Report) -> None:
    global _chosen
    _chosen = report


def name_of(method: str) -> str:
    if method.endswith(FRESH) and method not in _chosen.names:
        return f"{name_of(method.removesuffix(FRESH))}, fresh probe"
    return _chosen.names.get(method) or BUILT_IN.get(method, (method,))[0]


def is_own(method: str) -> bool:
    return method.removesuffix(FRESH) not in BUILT_IN


def shown(methods: Iterable[str]) -> list[str]:
    """In the user's order. The yardstick is always among them."""
    if _chosen.methods is None:
        return list(methods)
    order = list(dict.fromkeys([*_chosen.methods, _chosen.against]))
    kept = [method for method in methods if method.removesuffix(FRESH) in order]
    return sorted(kept, key=lambda method: order.index(method.removesuffix(FRESH)))


def against(methods: Sequence[str]) -> str | None:
    """The method that differences are taken against, if it is among `methods`."""
    wanted = _chosen.against or "sdrht"
    return wanted if wanted in methods else None


def plotted(
    methods: Iterable[str],
    preferred: Sequence[str] = PLOTTED,
    most: int = MAX_CURVES,
    rivals: Iterable[str | None] = (),
) -> list[str]:
    """The few that get a curve. `rivals` are the best baselines, which a fair plot must show."""
    methods = shown(methods)
    if _chosen.methods is not None:
        return methods[:most]
    order = [against(methods), *filter(is_own, methods), *rivals, *preferred, *methods]
    kept = sorted(methods, key=order.index)[:most]
    return [method for method in methods if method in kept]
