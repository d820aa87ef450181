"""One experiment from settings that ran apart."""

from typing import Any

from sdrht.errors import InputError
from sdrht.report.results import ORIGIN, Experiment

SHARED = ("data", "trials", "test_size", "standardise")  # A caption gives one value for them all.


def joined(first: Experiment, second: Experiment) -> Experiment:
    if differing := [key for key in SHARED if first.about[key] != second.about[key]]:
        raise InputError(
            f"The settings {', '.join(first.settings)} and {', '.join(second.settings)} of "
            f"{first.name} ran with different values of {' and '.join(differing)}, so they cannot "
            f"share a table. Run all of {first.name} with the same values."
        )
    about = first.about | {"settings": first.about["settings"] | second.about["settings"]}
    if "tables" in about:
        about["tables"] = about["tables"] | second.about["tables"]
    if "origins" in about or _origin(first) != _origin(second):
        # Generated rows differ by setting, and so may a source that was changed between runs.
        about["origins"] = _origins(first) | _origins(second)
    settings, studies = first.settings | second.settings, first.studies | second.studies
    return Experiment(first.name, about, settings, first.attack or second.attack, studies)


def _origin(experiment: Experiment) -> dict[str, Any]:
    return {key: experiment.about[key] for key in ORIGIN}


def _origins(experiment: Experiment) -> dict[str, Any]:
    if "origins" in experiment.about:
        return experiment.about["origins"]
    return dict.fromkeys(experiment.settings, _origin(experiment))
