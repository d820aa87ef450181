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
# Each built-in method's name, which is the paper's where it has one, and what it is.
METHODS = {
    "sdrht": ("SDRHT", "The paper's test, with a cost that is tuned on the training rows"),
    "kernel": ("Kernel detector", "A kernel regression in the same geometry, with no maps"),
    "sdrht_hycnn": ("SDRHT-HyCNN", "The paper's recipe, its SDRO-H"),
    "sdrht_icnn": ("SDRHT-ICNN", "The paper's recipe with an ICNN, its SDRO-C"),
    "sdrht_dual": ("SDRHT-Dual", "Our provably robust detector"),
    "sdrht_dual_l2": ("SDRHT-Dual, L2", "Our provably robust detector, for an L2 budget"),
    "kde": ("Kernel ratio", "SDRHT's reference, with no maps"),
    "truth": ("True ratio", "The likelihood ratio of the true distributions"),
}
BASELINES = {
    "conic": ("Conic test", "The conic Sinkhorn test, tuned"),
    "wdro": ("WDRO", "The Wasserstein robust test, tuned"),
    "wdro_penalised": ("WDRO, penalised", "WDRO with a price on transport, in place of a radius"),
    "huber": ("Huber", "The test that is robust to a share of outliers, tuned"),
    "kl": ("KL ball", "The test that is robust within a Kullback–Leibler ball, tuned"),
    "mmd": ("MMD ball", "The test that is robust within a ball of the kernel's means, tuned"),
    "moments": ("Moments", "The minimax probability machine, tuned"),
    "fdro": ("FDRO", "The flow-based robust classifier, tuned"),
    "gmm": ("GMM", "A Gaussian mixture for each class, tuned"),
    "lr": ("LR", "Logistic regression, tuned"),
    "svm": ("SVM", "A support vector machine, tuned"),
    "svm_threshold": ("SVM, thresholded", "A support vector machine on thresholded pixels"),
    "mlp": ("3NN", "A network of three layers, tuned"),
    "trees": ("Extra trees", "Extremely randomised trees, tuned"),
    "adversarial": ("Adversarial net", "An adversarially trained network"),
    "adversarial_l2": ("Adversarial net, L2", "A network trained against L2 attacks"),
}
# The paper cross-validates its two robust rivals, so those are not untuned.
BASELINES |= {
    f"{key}_paper": (f"{BASELINES[key][0]}, {form}", f"{BASELINES[key][0]} as the paper ran it")
    for form, keys in (("plain", ("wdro", "fdro")), ("untuned", ("gmm", "lr", "svm", "mlp")))
    for key in keys
}
BUILT_IN = METHODS | BASELINES
TRUTH = "truth"  # the true likelihood ratio, which competes with nothing
NORM_NAMES = {"l2": "L2", "linf": "L∞"}
THREAT_NAMES = {
    "noise": "Noise",
    "mean_shift": "Mean shift",
    "outliers": "Outliers",
    "contamination": "Flipped labels",
    "worst_case": "Worst case",
    "same_shift": "Same-sized shift",
    "same_noise": "Same-sized noise",
}


def sizes_in_words(sizes: Mapping[str, Any]) -> str:
    n, d = sizes["n"], sizes["d"]
    rows = f"{n:,} samples per class" if isinstance(n, int) else f"{n[0]:,} and {n[1]:,} rows"
    words = rows if d is None else f"{counted(d, 'dimension')}, {rows}"
    return words if sizes.get("mirrored", True) else f"{words}, not mirrored"
