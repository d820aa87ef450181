"""The checks that span the sections of params.yaml, or that need its estimators."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from sdrht.datasets.function_source import Function
from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.loading import from_bytes
from sdrht.pipeline.methods import Arguments, Method, Plan, Variant, new_estimator
from sdrht.pipeline.params import built_in
from sdrht.pipeline.sections import Params
from sdrht.support.devices import check_device_name, resolve_device
from sdrht.support.imports import import_object
from sdrht.support.schema import refusal, require_known
from sdrht.support.spelling import suggest


def check(params: Params) -> None:
    """Raise an `InputError` that names the first key with an unusable value."""
    experiments = [*params.experiment, *built_in()["experiment"]]
    _check_device(params)
    _check_report(params)
    for name in params.experiments:
        if isinstance(source := params.experiment[name].data, Function):
            try:
                source.resolve()
            except InputError as error:
                raise refusal(f"experiment.{name}.data.function", str(error)) from error
    for name, method in params.method.items():
        require_known(f"method.{name}.overrides", method.overrides, experiments)
        for key, arguments in _layers(f"method.{name}", method):
            _check_arguments(name, method, key, arguments)
        if "." in method.estimator and name in params.methods:
            _rehearse(name, method)
    for name, experiment in product(params.methods, params.experiments):
        for setting in params.settings(experiment):
            plan = params.method[name].plan(experiment, setting)
            _check_together(f"method.{name}", plan, f"{experiment} {setting}")
    require_known("attack.transfer_from", params.attack.transfer_from, params.method)
    settings = {name: target.setting for name, target in params.attack.targets.items()}
    _check_targets("attack.targets", settings, params, experiments)
    for experiment, target in params.attack.targets.items():
        key = f"attack.targets.{experiment}.fresh_probe"
        require_known(key, target.fresh_probe, params.method)
        for name in target.fresh_probe:
            if params.method[name].estimator != "SDRHT":
                raise refusal(key, f"{name} is not an SDRHT, so it has no probe. Remove it.")
    for name, study in params.study:
        _check_targets(f"study.{name}.targets", study.targets or {}, params, experiments)
        for variant in study.variants() if study.trials else ():
            _check_variant(f"study.{name}", variant, params)
            for experiment in params.experiments if variant.method in params.methods else ():
                if studied := params.studied(study, experiment):
                    plan = params.method[variant.method].plan(experiment, studied)
                    where = f"{experiment} {studied}"
                    _check_together(f"study.{name}", variant.applied_to(plan), where)
    for name, threat in params.study.shift.own.items() if params.study.shift.trials else ():
        try:
            import_object("function", threat.function)
        except InputError as error:
            raise refusal(f"study.shift.own.{name}.function", str(error)) from error
    for name, variant in params.scaling.solvers.items() if params.scaling.trials else ():
        if variant.grid:
            raise refusal(f"scaling.solvers.{name}.grid", "one fit is timed. Give options alone.")
        _check_variant(f"scaling.solvers.{name}", variant, params)


def _check_variant(key: str, variant: Variant, params: Params) -> None:
    require_known(key, [variant.method], params.method)
    points = [(argument, value) for argument, values in variant.grid.items() for value in values]
    values = [*variant.options.items(), *points]
    _check_values(variant.method, params.method[variant.method], key, values)


def _check_report(params: Params) -> None:
    report = params.report
    require_known("report.methods", report.methods or (), params.method)
    require_known("report.names", report.names, params.method)
    require_known("report.against", filter(None, [report.against]), params.method)
    if report.methods and not set(report.methods) & set(params.methods):
        raise refusal("report.methods", "none of them is in `methods`. Add one, or set it to null.")


def _check_device(params: Params) -> None:
    """A cluster's devices are not this machine's, but the latent stages always run here."""
    remark = ""
    try:
        check_device_name(params.device)
        if params.run.scheduler is not None:
            if not params.latents:
                return
            remark = " The latent stages run on this machine: to skip them, set latents to []."
        resolve_device(params.device)
    except InputError as error:
        raise refusal("device", f"{error}{remark}") from error


def _layers(key: str, method: Method) -> Iterator[tuple[str, Arguments]]:
    yield key, method
    for experiment, override in method.overrides.items():
        yield f"{key}.overrides.{experiment}", override
        for setting, arguments in override.settings.items():
            yield f"{key}.overrides.{experiment}.settings.{setting}", arguments


def _check_arguments(name: str, method: Method, key: str, arguments: Arguments) -> None:
    for argument in sorted(arguments.options.keys() & arguments.grid.keys()):
        raise refusal(f"{key}.options.{argument}", "it is also in the grid. Remove one of the two.")
    _check_values(name, method, f"{key}.options", arguments.options.items())
    points = [(argument, value) for argument, values in arguments.grid.items() for value in values]
    _check_values(name, method, f"{key}.grid", points)
    _check_values(name, method, f"{key}.prefer", arguments.prefer.items())


def _new_model(name: str, method: Method) -> Detector:
    key, path = f"method.{name}.estimator", method.estimator
    try:
        model = new_estimator(path)
        if hasattr(model, "path"):  # It may need its options to be built at all.
            model.set_params(**method.options).get_params()
    except InputError as error:
        known = [kind for kind in Detector.registry if kind.isidentifier() and kind != "Baseline"]
        unknown = f"{path!r} is unknown. {suggest(path, known)} A classifier needs its import path."
        raise refusal(key, str(error) if "." in path else unknown) from error
    except Exception as error:  # Importing and building it run the user's code.
        raise refusal(key, f"{path} failed to load, with {error!r}. Mend its file.") from error
    return model


def _rehearse(name: str, method: Method) -> None:
    """Only a fit can show that a classifier from outside gives a score and survives saving."""
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    X = rng.normal(size=(len(y), 4)) + y[:, None]
    first = {argument: values[0] for argument, values in method.grid.items()}
    try:
        with warnings.catch_warnings(action="ignore"):
            model = _new_model(name, method).set_params(**method.options, **first).fit(X, y)
            from_bytes(model.to_bytes()).decision_function(X)
    except Exception as error:  # It is the user's code, and may raise anything.
        problem = f"{method.estimator} failed on a small table of numbers: {error}"
        raise refusal(f"method.{name}.estimator", problem) from error


def _check_values(name: str, method: Method, key: str, values: Iterable[tuple[str, Any]]) -> None:
    for argument, value in values:
        model = _new_model(name, method)
        require_known(key, [argument], model.get_params())
        try:
            model.set_params(**{argument: value}).check_params()
        except ValueError as error:
            raise refusal(f"{key}.{argument}", str(error)) from error


def _check_together(key: str, plan: Plan, where: str) -> None:
    """Arguments that are each usable, perhaps from different overrides, can still contradict."""
    for values in () if plan.skip else product(*plan.grid.values()):
        arguments = plan.options | dict(zip(plan.grid, values, strict=True))
        try:
            new_estimator(plan.estimator).set_params(**arguments).check_params()
        except ValueError as error:
            raise refusal(key, f"on {where}, {error}") from error


def _check_targets(
    key: str, targets: Mapping[str, str | None], params: Params, experiments: list[str]
) -> None:
    require_known(key, targets, experiments)
    for experiment, setting in targets.items():
        if setting is not None and experiment in params.experiments:
            require_known(f"{key}.{experiment}", [setting], params.settings(experiment))
