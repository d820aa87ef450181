"""Name the edits to params.yaml that are legal, but that change nothing in this run."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError

from sdrht.errors import InputError
from sdrht.pipeline import store
from sdrht.pipeline.checking import Params
from sdrht.pipeline.history import Revision
from sdrht.pipeline.methods import Arguments, Method, Override, Plan, new_estimator
from sdrht.pipeline.params import changed_keys, is_within, leaves, parse, read
from sdrht.support.schema import PARAMS
from sdrht.support.spelling import suggest

PRESETS = Path("stages")
OWN_KEYS = Arguments.model_fields.keys() - {"options", "grid"}  # not the estimator's arguments
SKIPPED = "the method is skipped"
Reasons = Iterator[tuple[str, str]]  # a key, and why it has no effect


def ineffective_edits(params: Params) -> Iterator[str]:
    """An edit is a difference from the last commit, or from what `check` saw last."""
    yield from _unknown_settings(params)
    current, earlier = read("", dict), _earlier_params()
    edited = {key for old in earlier for key in changed_keys(old, current)} & leaves(current).keys()
    told: set[str] = set()
    for key, reason in (*_switched_off(params), *_hidden(params)):
        own = sorted(name for name in edited - told if is_within(name, key))
        if own:
            more = f" and {len(own) - 1} more under {key}" * (len(own) > 1)
            yield f"the edit to {own[0]}{more} has no effect {reason}."
            told.update(own)
    if not earlier and (keys := list(_hidden_everywhere(params))):
        yield f"overrides hide these values wherever their method runs: {', '.join(keys)}."


def _earlier_params() -> list[Any]:
    found = []
    for revision, path in (("HEAD", PARAMS), ("workspace", store.CHECKED_PARAMS)):
        with suppress(InputError, YAMLError, UnicodeDecodeError):
            if content := Revision(revision).read(path):
                found.append(parse(content.decode("utf-8-sig")))
    return found


def _unknown_settings(params: Params) -> Iterator[str]:
    """An override may be for a setting that only a preset switches on."""
    presets = b" ".join(file.read_bytes() for file in PRESETS.glob("*.yaml"))
    words = set(re.findall(r"\w+", presets.decode(errors="replace")))
    for name in params.methods:
        for experiment, override in params.method[name].overrides.items():
            known = params.experiment[experiment].sampling.settings
            for setting in sorted(override.settings.keys() - known.keys() - words):
                key = f"method.{name}.overrides.{experiment}.settings.{setting}"
                yield f"{key} has no effect: that is no setting. {suggest(setting, known)}"


def _switched_off(params: Params) -> Reasons:
    for section in ("experiment", "method", "latent"):
        for name in getattr(params, section).keys() - set(getattr(params, f"{section}s")):
            yield f"{section}.{name}", f"while {name} is not in `{section}s`"
    studies = {f"study.{name}": study for name, study in params.study}
    counted = {key: getattr(params, key) for key in ("attack", "levels", "scaling")}
    for key, entry in (counted | studies).items():
        for field in type(entry).model_fields.keys() - {"trials"} if not entry.trials else ():
            yield f"{key}.{field}", f"while {key}.trials is 0"
    parents = ["attack.targets", *(f"{key}.targets" for key in studies)]
    parents += [f"method.{name}.overrides" for name in params.methods]
    for parent, name in product(parents, params.experiment.keys() - set(params.experiments)):
        yield f"{parent}.{name}", f"while {name} is not in `experiments`"
    for name in params.report.names.keys() - set(params.methods):
        yield f"report.names.{name}", f"while {name} is not in `methods`"
    if params.report.against not in (None, *params.methods):
        yield "report.against", f"while {params.report.against} is not in `methods`"
    for name in params.study.heatmaps.axes.keys() - set(params.methods):
        yield f"study.heatmaps.axes.{name}", f"while {name} is not in `methods`"
    for name, experiment in product(params.methods, params.experiments):
        settings = params.method[name].overrides.get(experiment, Override()).settings
        for setting in settings.keys() - params.experiment[experiment].sampling.settings.keys():
            key = f"method.{name}.overrides.{experiment}.settings.{setting}"
            yield key, f"while {experiment} has no setting {setting}"


def _hidden(params: Params) -> Reasons:
    for key, places in _fates(params).items():
        by_cause: dict[str, list[str]] = {}
        for place, cause in places.items():
            # A value for all experiments is not meant for one that the method skips.
            if cause and (cause != SKIPPED or set(places.values()) == {SKIPPED}):
                by_cause.setdefault(cause, []).append(place)
        if by_cause:
            parts = (f"on {', '.join(own)}, where {cause}" for cause, own in by_cause.items())
            yield key, ", or ".join(parts)
    for name, axes in params.study.heatmaps.axes.items():
        for experiment in params.study.heatmaps.targets.keys() & set(params.experiments):
            setting = params.target_setting(experiment, params.study.heatmaps.targets[experiment])
            if name in params.methods:
                plan = params.method[name].plan(experiment, setting).updated(Arguments(grid=axes))
                for argument, cause in _ignored(plan).items():
                    yield f"study.heatmaps.axes.{name}.{argument}", f"where {cause}"


def _hidden_everywhere(params: Params) -> Iterator[str]:
    for key, places in _fates(params).items():
        if all(places.values()) and set(places.values()) != {SKIPPED}:
            yield key


def _fates(params: Params) -> dict[str, dict[str, str | None]]:
    """By key and by place that it is for, why a method's value goes unused there, or None."""
    fates: dict[str, dict[str, str | None]] = {}
    for name, experiment in product(params.methods, params.experiments):
        for setting in params.experiment[experiment].sampling.settings:
            for key, cause in _fates_in(name, params.method[name], experiment, setting):
                fates.setdefault(key, {})[f"{experiment} {setting}"] = cause
    return fates


def _fates_in(
    name: str, method: Method, experiment: str, setting: str
) -> Iterator[tuple[str, str | None]]:
    plan = method.plan(experiment, setting)
    unused = _ignored(plan)
    for path, layer in reversed(method.layers(experiment, setting).items()):
        keys = {argument: f"options.{argument}" for argument in layer.options}
        keys |= {argument: f"grid.{argument}" for argument in layer.grid}
        keys |= {own: own for own in layer.model_dump(include=OWN_KEYS, exclude_none=True)}
        for argument, field in keys.items():
            key = f"method.{name}{path}.{field}"
            yield key, SKIPPED if plan.skip and argument != "skip" else unused.get(argument)
            unused.setdefault(argument, f"{key} overrides it")


def _ignored(plan: Plan) -> dict[str, str]:
    """The arguments that the estimator says it has no use for, beside the others."""
    if not hasattr(model := new_estimator(plan.estimator), "ignored_arguments"):
        return {}
    first = {argument: values[0] for argument, values in plan.grid.items()}
    return model.set_params(**plan.options | first).ignored_arguments()
