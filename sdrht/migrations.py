"""Bring a model file of any earlier format up to today's. No other module knows those formats."""

from typing import Any

import numpy as np

from sdrht.inference.calibration import Calibration, Fold
from sdrht.inference.null import NullDistribution
from sdrht.inference.summary import TrainingSummary
from sdrht.support.storage import Stored, decode
from sdrht.tabular.cells import label_key
from sdrht.tabular.features import Encoding

# Format 2 named every class without its module. Any class but these was a user's own.
FORMAT_2_CLASSES = {
    *("SDRHT", "DualSDRHT", "Adversarial", "FDRO", "GMM", "Imported", "LR", "MLP", "SVM", "WDRO"),
    *("TrueRatio", "ConvexPotential", "DualScore", "KernelMixture", "LikelihoodRatio", "Metric"),
    *("Pushforward", "Spline", "Units", "Varying", "ConvolutionLayer", "DenseLayer", "LayerStack"),
    *("Logit", "KernelMargin", "KernelSum", "LogRatio", "MixtureDensity", "Forest", "LogOdds"),
    *("Opaque", "EqualLength", "Preprocessed", "ScaledWarp", "Threshold", "Vae"),
}
REFERENCE_OF_SCALE = {"warped": "weighted", "learned": "learned"}
PAPER_NAMES = {"inputs": "W", "biases": "b", "links": "V", "output": "V_L", "linear": "W_L"}
NO_MARKS = np.zeros(0, np.uint64)


def upgraded(stored: Stored, with_torch: bool) -> dict[str, Any]:
    """The file's decoded content, as today's code would have written it."""
    manifest = _manifest_of_format_3(stored.manifest) if stored.version < 3 else stored.manifest
    state = decode(manifest, stored.arrays, with_torch)
    if stored.version < 4 and "estimator" in state:
        _to_format_4(state["params"], state["fitted"])
    return state


def _to_format_4(params: dict[str, Any], fitted: dict[str, Any]) -> None:
    record = fitted.pop("record_", {})  # which only the command line wrote
    fitted["encoding_"] = _encoding(fitted)
    fitted["calibration_"] = _calibration(fitted, record)
    if params.get("reference") == "weighted":  # which no longer exists to be fitted again
        params["reference"] = "auto"
    labels = fitted["classes_"].tolist() if record else []
    if labels != sorted(labels, key=lambda label: label_key(str(label))):  # So H0 was named.
        params["h0"] = labels[0]
    fitted["known_slope_"] = fitted.pop("slope_", 1.0)
    fitted["training_"] = _summary(fitted, record)
    # Each estimator is known by an attribute, so that a user's subclass of it is known too.
    later: dict[str, dict[str, Any]] = {
        "steps_": {"uses_bounds_": True, "budget_in_deviations_": record.get("budget")},
        "displacement_": {"relative_displacement_": np.nan},  # NaN stands for "not recorded".
    }
    if "epsilon_" not in fitted:  # WDRO, and not the conic test
        later["objective_"] = {"solver_": params.get("solver"), "moved_share_": np.nan}
    for mark in later.keys() & fitted.keys():
        fitted |= later[mark] | fitted


def _encoding(fitted: dict[str, Any]) -> Encoding:
    names, own = fitted.pop("feature_names_in_", None), fitted.pop("encoding_", None)
    if fields := fitted.pop("trial_encoding_", own):
        return Encoding(**fields)
    if names is None:
        return Encoding.unnamed(fitted["n_features_in_"])
    return Encoding.plain(list(map(str, names)))


def _calibration(fitted: dict[str, Any], record: dict[str, Any]) -> Calibration | None:
    fields = fitted.pop("calibration_", {})
    if (scores := fitted.pop("calibration_scores_", None)) is None:
        return None
    folds = [Fold(**fold) for fold in fields.pop("folds", ())]
    nulls = {0: NullDistribution(scores, **fields, lenient=True)}
    marks = record.get("calibration", NO_MARKS)
    return Calibration(nulls, folds, marks, group_column=record.get("group"))


def _summary(fitted: dict[str, Any], record: dict[str, Any]) -> TrainingSummary:
    width, calibration = fitted["n_features_in_"], fitted["calibration_"]
    marks = record.get("training", NO_MARKS)
    twins = round(record.get("tied_share", 0) * len(marks))
    memory = fitted.pop("training_marks_", {"marks": marks, "rows": len(marks), "twins": twins})
    # Of all their rows, these formats kept only some of H0's, to explain a rejection with.
    examples = record.get("typical", None if calibration is None else calibration.null.rows)
    examples = np.zeros((0, width)) if examples is None else examples
    return TrainingSummary(
        **memory,
        common=record.get("common", NO_MARKS),
        limits=fitted.pop("training_range_", np.full((2, width), [[-np.inf], [np.inf]])),
        examples=examples,
        hypotheses=np.zeros(len(examples), int),
        places=np.arange(len(examples)),
    )


def _manifest_of_format_3(manifest: Any) -> Any:
    """Format 2 only added to format 1, so one step serves both."""
    manifest = _to_format_3(manifest)
    match manifest:
        case {"dict": {"estimator": str(name)} as model}:
            model["estimator"] = _class_name(name)
    match manifest:
        case {"dict": {"fitted": {"dict": {"reference_": {"dict": {"scale": scale} as used}}}}}:
            used["reference"] = REFERENCE_OF_SCALE.get(scale, "equal")
    return manifest


def _to_format_3(node: Any) -> Any:
    if isinstance(node, list):
        return [_to_format_3(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.keys() == {"dict"}:  # Its keys are data, and say nothing of its kind.
        return {"dict": {key: _to_format_3(item) for key, item in node["dict"].items()}}
    node = {key: _to_format_3(item) for key, item in node.items()}
    if "component" not in node:
        return node
    name, arguments = node["component"], node["arguments"]["dict"]
    if name == "ConvexPotential":
        return _split_potential(arguments, node["parameters"]["dict"])
    if name == "DualScore":
        arguments["gradients"] = arguments.pop("slopes")
    return node | {"component": _class_name(name)}


def _split_potential(arguments: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
    """The network became a component of its own, with the paper's names for its weights."""
    kind, log_alpha = arguments.pop("kind"), parameters.pop("log_alpha")
    weights = {}
    for key, value in parameters.items():
        name, dot, layer = key.partition(".")
        weights[PAPER_NAMES[name] + dot + layer] = value
    network = _component({"hycnn": "HyCNN", "icnn": "ICNN"}[kind], arguments, weights)
    return _component("ConvexPotential", {"network": network}, {"log_alpha": log_alpha})


def _component(name: str, arguments: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
    return {"component": name, "arguments": {"dict": arguments}, "parameters": {"dict": parameters}}


def _class_name(name: str) -> str:
    """A script's classes are found by name in any module, as all of a user's used to be."""
    return name if name in FORMAT_2_CLASSES else f"__main__.{name}"
