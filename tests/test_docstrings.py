"""The docstrings from which the API reference is built are complete. Their examples run as doctests."""

import dataclasses
import doctest
import inspect
import re

import pytest

import fsim

# Functions make these, so users never see the parameters of their constructors.
MADE_BY_FUNCTIONS = {
    "DetectorSampler",
    "Diagram",
    "MeasurementConverter",
    "MeasurementSampler",
    "Propagation",
    "Tapering",
}


def members_of(cls):
    """The public methods and properties that fsim gives a class, with those that it inherits."""
    for base in cls.__mro__:
        if base.__module__.startswith("fsim."):
            for name, member in vars(base).items():
                is_public = not name.startswith("_") or name == "__call__"
                if is_public and (inspect.isroutine(member) or isinstance(member, property)):
                    yield f"{cls.__name__}.{name}", getattr(cls, name)


NAMES = {name: getattr(fsim, name) for name in fsim.__all__}
CLASSES = {name: value for name, value in NAMES.items() if inspect.isclass(value)}
EVERYTHING = NAMES | {name: member for cls in CLASSES.values() for name, member in members_of(cls)}
CALLABLES = {name: value for name, value in EVERYTHING.items() if callable(value)}


def docstring(value):
    """Its own, and not one that it inherits."""
    return inspect.cleandoc(value.__doc__ or "")


def entries(value, heading):
    """The names that a section such as `Args:` describes, in order."""
    section = re.search(rf"^{heading}:\n((?:    .*\n?)+)", docstring(value), re.MULTILINE)
    return re.findall(r"^    \*{0,2}(\w+): \S", section[1], re.MULTILINE) if section else []


def public(names):
    return [name for name in names if name != "self" and not name.startswith("_")]


def test_inherited_members_and_properties_are_among_those_checked():
    assert {"QubitOperator.adjoint", "Tableau.__call__", "Circuit.from_file"} <= CALLABLES.keys()
    assert "DetectorSampler.engine" in EVERYTHING


def test_every_public_name_starts_with_a_sentence_on_one_line():
    summaries = {name: docstring(value).partition("\n\n")[0] for name, value in EVERYTHING.items()}
    assert [name for name, summary in summaries.items() if not re.fullmatch(r".+\.", summary)] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_a_public_callable_has_an_example_that_stands_alone_and_shows_a_result(name):
    section = docstring(CALLABLES[name]).partition("\nExamples:\n")[2]
    examples = doctest.DocTestParser().get_examples(section)
    assert examples and examples[0].source.startswith("import fsim")
    assert any(example.want for example in examples)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_public_callable_describes_just_the_parameters_that_it_has(name):
    value = CALLABLES[name]
    described = entries(value, "Args")
    if name in MADE_BY_FUNCTIONS or (name in CLASSES and issubclass(value, Exception)):
        assert described == []
    elif dataclasses.is_dataclass(value) and not described:
        fields = public(field.name for field in dataclasses.fields(value))
        assert entries(value, "Attributes")[: len(fields)] == fields
    else:
        assert described == public(inspect.signature(value).parameters)
