"""Rewrite the manifest of an older model file in today's format. Its arrays stay as they are."""

from typing import Any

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


def migrated(manifest: Any, version: int) -> Any:
    """Format 2 only added to format 1, so one step serves both."""
    if version >= 3:
        return manifest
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
