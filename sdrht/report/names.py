"""What a newcomer would call the experiments and the methods of params.yaml."""

from collections.abc import Mapping
from typing import Any

from sdrht.tabular.cells import counted

# By name and kind of data, since a user's own table may have any of these names.
EXPERIMENTS: dict[tuple[str, ...], str] = {
    ("gaussian", "gaussian"): "Gaussian mixture",
    ("mnist", "mnist"): "MNIST",
    ("higgs", "higgs"): "HIGGS",
    ("usps", "digits"): "USPS",
    ("tables", "suite"): "Real tables",
    ("wide", "suite"): "Wide tables",
    ("shift", "suite"): "Real shifts",
}
METHODS = {
    "sdrht_dual": "the provably robust detector",
    "sdrht_hycnn": "the paper's recipe",
    "sdrht_icnn": "the paper's recipe with an ICNN",
    "wdro": "the Wasserstein robust test",
    "fdro": "the flow-based robust classifier",
    "conic": "the conic Sinkhorn test",
    "gmm": "a Gaussian mixture model",
    "lr": "logistic regression",
    "svm": "a support vector machine",
    "svm_threshold": "a support vector machine on thresholded pixels",
    "mlp": "a neural network",
    "trees": "extra trees",
    "adversarial": "an adversarially trained network",
}


def experiment_title(name: str, key: tuple[Any, ...]) -> str:
    """`key` starts with the kind of data."""
    return EXPERIMENTS.get((name, *key[:1]), name)


def sizes_in_words(sizes: Mapping[str, Any]) -> str:
    n, d = sizes["n"], sizes["d"]
    rows = f"{n:,} samples per class" if isinstance(n, int) else f"{n[0]:,} and {n[1]:,} rows"
    return rows if d is None else f"{counted(d, 'dimension')}, {rows}"


def method_in_words(name: str) -> str:
    return f"{METHODS[name]} ({name})" if name in METHODS else name
