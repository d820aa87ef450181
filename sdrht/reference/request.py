"""Which of the three references the arguments of `SDRHT` ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sdrht.errors import InputError

REFERENCES = ("weighted", "equal", "learned")
TUNED = ("scale", "epsilon", "shrinkage", "threshold")
UNSET = dict.fromkeys(("reference", *TUNED), "auto")
UNSET |= {"start": "identity", "penalty": "coupling"}


class ContradictionError(InputError):
    """The `argument` has a value that the chosen reference cannot take."""

    argument: str


@dataclass(frozen=True)
class Request:
    """`kind` is one of `REFERENCES`. None leaves a setting to be tuned.

    With `may_learn`, the learned reference replaces `kind` if it wins on held-out rows.
    """

    kind: str
    may_learn: bool = False
    scale: str | None = None
    epsilon: float | None = None
    shrinkage: float | None = None
    threshold: float | None = None
    normalise: bool = True


def resolve_reference(options: Mapping[str, Any]) -> Request:
    """Apply the rule of `reference="auto"`, or refuse what contradicts an explicit choice."""
    options = {**UNSET, **options}
    given = {name: options[name] for name in TUNED if options[name] != "auto"}
    # Weighted kernels tune all of these themselves, and do not stand on the rows, from which a
    # radius and Sinkhorn's algorithm measure.
    unweighted = list(given)
    unweighted += ["radius"] * (options.get("radius") is not None)
    unweighted += ["start"] * (options["start"] != "identity")
    kind, is_learned = options["reference"], given.get("scale") == "learned"
    contradictions = {
        "weighted": unweighted + ["penalty"] * (options["penalty"] in ("exact", "paper")),
        "equal": ["scale"] * is_learned,
        "learned": ["scale"] * ("scale" in given and not is_learned),
    }
    for name in contradictions.get(kind, ()):
        other = "learned" if name == "scale" and is_learned else "equal"
        error = ContradictionError(
            f"{name}={options[name]!r} contradicts reference={kind!r}. Leave {name!r} at its "
            f"default, or use reference={other!r}."
        )
        error.argument = name
        raise error
    may_learn = kind == "auto" and not given.keys() & {"scale", "epsilon"}
    if kind == "auto":
        kind = "equal" if unweighted or options["penalty"] != "coupling" else "weighted"
    # The paper's fixed α contracts toward the origin, so its data must stay where it is.
    normalise = options["start"] == "identity"
    return Request("learned" if is_learned else kind, may_learn, **given, normalise=normalise)
