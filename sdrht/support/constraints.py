"""Allowed values of estimators' arguments, for `_parameter_constraints`.

scikit-learn has no public names for these, so this is the one module that imports them.
"""

from numbers import Integral, Real

from sklearn.utils._param_validation import Interval, StrOptions

FINITE = Interval(Real, None, None, closed="neither")
POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
UP_TO_ONE = Interval(Real, 0, 1, closed="right")
BELOW_HALF = Interval(Real, 0, 0.5, closed="left")
WHOLE = Interval(Integral, 0, None, closed="left")
COUNT = Interval(Integral, 1, None, closed="left")


def one_of(*names: str) -> StrOptions:
    return StrOptions(set(names))


AUTO = one_of("auto")
