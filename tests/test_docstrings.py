"""Every parameter and attribute on the API page is described."""

import inspect
import re

import pytest

import lpca_nb
from lpca_nb.teaching import widgets

FEWEST_WORDS = 3
PUBLIC = {name: getattr(home, name) for home in (lpca_nb, widgets) for name in home.__all__}
ESTIMATORS = [name for name, thing in PUBLIC.items() if hasattr(thing, "fit")]


def described(thing, heading):
    """The names that have an entry with a description under one heading of a docstring."""
    pattern = rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)"
    section = "".join(re.findall(pattern, inspect.getdoc(thing) or "", re.S | re.M))
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n((?: +.*\n?)+)", section, re.M)
    full = [names for names, text in entries if len(text.split()) >= FEWEST_WORDS]
    return set(re.findall(r"\w+", " ".join(full)))


def parameters(thing):
    return set(inspect.signature(thing).parameters) - {"self"}


def methods(cls):
    """The public methods that the package itself has written."""
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        if not name.startswith("_") and method.__module__.startswith("lpca_nb"):
            yield name, method


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    missing = sorted(parameters(thing) - described(thing, "Parameters"))
    for method_name, method in methods(thing) if inspect.isclass(thing) else []:
        # A short method may do without a list, and name its parameters in a sentence.
        text = inspect.getdoc(method) or ""
        known = described(method, "Parameters") | set(re.findall(r"`(\w+)", text))
        missing += [f"{method_name}({one})" for one in sorted(parameters(method) - known)]
        missing += [] if text else [method_name]
    assert not missing, missing


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_fitted_attribute_is_described(name):
    model = PUBLIC[name](progress=False).fit(lpca_nb.load_votes().X[:80])
    fitted = {one for one in dir(model) if one.endswith("_") and not one.startswith("_")}
    missing = sorted(fitted - described(type(model), "Attributes"))
    assert not missing, missing


def test_a_bare_name_or_type_is_not_described():
    def fit(a, b, c, d, e, f):
        """Fit.

        Parameters
        ----------
        a, b : int
            The two ends of the range.
        c : {"logit", "probit"}
        d : int
            The d.
        e
            What is left over.

        Returns
        -------
        f : int
            Not a parameter at all.
        """

    assert described(fit, "Parameters") == {"a", "b", "e"}
