"""Every built-in operator and recipe, found by listing the package, so that none is forgotten."""

import inspect

import attrs
import pytest

import kalmanswarm as ks

MODULES = [module for name in dir(ks) if inspect.ismodule(module := vars(ks).get(name))]
CLASSES = {
    member.__name__: member  # so that a class with two names counts once
    for module in MODULES
    for name in module.__all__
    if inspect.isclass(member := getattr(module, name)) and not inspect.isabstract(member)
}
KINDS = [kind for kind in CLASSES.values() if issubclass(kind, ks.Operator)]

# Every step does something here, so an operator that is put in has something to work on.
HOST = ks.Algorithm(
    size=6,
    predictor=ks.predictors.PSOMove(),
    measurement=ks.measurements.SineSimulated(),
    estimator=ks.estimators.ScalarGain(),
    resampler=ks.resamplers.Systematic(),
    initial_speed=0.5,
)
SLOTS = {
    ks.Predictor: "predictor",
    ks.Measurement: "measurement",
    ks.Estimator: "estimator",
    ks.Boundary: "boundary",
    ks.Acceptance: "acceptance",
    ks.Resampler: "resampler",
    ks.Initialiser: "initialiser",
    ks.Encoding: "encoding",
    ks.EqualityRule: "equalities",
}


def build(kind):
    """An operator with default settings. A wrapper wraps the host's operator of the same role."""
    needed = [field for field in attrs.fields(kind) if field.default is attrs.NOTHING]
    return kind(**{field.name: getattr(HOST, SLOTS[field.type]) for field in needed})


OPERATORS = [build(kind) for kind in KINDS]


def playing(role):
    return [operator for operator in OPERATORS if isinstance(operator, role)]


def hosting(operator, **changes):
    """An algorithm that uses `operator`."""
    if isinstance(operator, ks.Likelihood):
        operator = ks.resamplers.Systematic(operator)
    if isinstance(operator, ks.Topology):
        operator = ks.predictors.PSOMove(topology=operator)
    (slot,) = (slot for role, slot in SLOTS.items() if isinstance(operator, role))
    return HOST.replace(**changes | {slot: operator})


def recipe(name, size=6):
    return getattr(ks.catalogue, name)(size=size)


def throughout(algorithm, **changes):
    """An algorithm with some slots changed, or a hybrid with those of all its members."""
    if isinstance(algorithm, ks.Algorithm):
        return algorithm.replace(**changes)
    members = zip(algorithm.names, algorithm.members, strict=True)
    return algorithm.replace(**{name: throughout(member, **changes) for name, member in members})


def name_of(operator):
    return type(operator).__name__


RECIPES = {name: recipe(name) for name in ks.catalogue.names()}
REAL_RECIPES = [name for name, algorithm in RECIPES.items() if algorithm.encoding is None]
ALGORITHMS = RECIPES | {name_of(operator): hosting(operator) for operator in OPERATORS}

every_operator = pytest.mark.parametrize("operator", OPERATORS, ids=name_of)
every_recipe = pytest.mark.parametrize("algorithm", RECIPES.values(), ids=RECIPES)
every_real_recipe = pytest.mark.parametrize("name", REAL_RECIPES)
# Each of the host's own operators gives the host again, which is tested once.
DISTINCT = {"host": HOST} | {name: it for name, it in ALGORITHMS.items() if it != HOST}
every_algorithm = pytest.mark.parametrize("algorithm", DISTINCT.values(), ids=DISTINCT)
