"""Each mistake is refused with its key and its mend."""

import numpy as np
import pytest
from studies import VAGUE, bernoulli, beta, design, gamma, mixture, normal

from powerlib import StudyError, explore, load_study

NORMAL = {"dist": "normal", "mean": 0, "sd": 1}
CYCLE = {}
CYCLE["again"] = CYCLE


def prior(**parts):
    return {"p": {"both": parts}}


MISTAKES = [
    (gamma(target_power=0.8), "target_power", "Did you mean `target_powers`"),
    (gamma(criteria={"probabilty": 0.9}), "criteria.probabilty", "Did you mean `probability`"),
    (gamma(model="gama"), "model", "Did you mean `gamma`"),
    (gamma(model={"name": "poisson", "exposur": 2}), "model.exposur", "Did you mean `exposure`"),
    (gamma(model={"name": "exponential", "accrual": 2}), "model", "needs `follow_up`"),
    (gamma(methods=["laplas"]), "methods[0]", "Did you mean `laplace`"),
    (gamma(methods=["bvm", "BVM"]), "methods", "duplicate"),
    (gamma(methods="exact"), "methods", "Use `simulation`"),
    (gamma(model="weibull", methods="laplace"), "methods", "exponential family.*Use `hybrid`"),
    (gamma(criteria={"probability": 0.05}), "criteria.probability", "alpha = 0.05, write 0.95"),
    (gamma(criteria={"probability": 1}), "criteria.probability", "below 1"),
    (gamma(criteria={"probability": [0.9, "90%"]}), "criteria.probability", "duplicate"),
    (gamma(criteria={"credible_interval": 95}), "criteria.credible_interval", "write 0.95"),
    (gamma(criteria={"type1_error": 0.95}), "criteria.type1_error", "write 0.05"),
    (gamma(criteria={"type1_error": 1e-5}), "criteria.type1_error", "`points` times `replicates`"),
    (gamma(criteria={"bayes_factor": 0.3}), "criteria.bayes_factor", "from 1 to"),
    (
        gamma(criteria={"bayes_factor": 3}, priors=None),
        "criteria.bayes_factor",
        "`default` is improper",
    ),
    (gamma(criteria={}), "criteria", "missing or empty"),
    (gamma(target_powers=[80]), "target_powers", "write 0.8"),
    (gamma(target_powers=np.nan), "target_powers", "NaN"),
    (gamma(target_powers=True), "target_powers", "expected a number"),
    (gamma(target_powers={"from": 0.9, "to": 0.5, "step": 0.1}), "target_powers", "never leads"),
    (gamma(allocations=[0]), "allocations", "out of range"),
    (gamma(intervals={"a": [1.25, 0.8]}), "intervals.a", r"Write \[0.8, 1.25\]"),
    (gamma(intervals={"a": [-0.2, 0.2]}), "intervals.a", "cannot be negative"),
    (gamma(intervals={"a": [0, None]}), "intervals.a", r"write \[1, inf\]"),
    (gamma(intervals={"a": {"equivalence": 0.2}}), "intervals.a.equivalence", "above 1"),
    (bernoulli(intervals={"a": [-5, 5]}), "intervals.a", "as 0.05"),
    (bernoulli(30), "designs.main.group1.p", "write 0.3"),
    (bernoulli(NORMAL), "designs.main.group1.p", "support"),
    (bernoulli({"dist": "uniform", "lower": 0.5, "upper": 1.5}), "designs.main.group1.p", "Narrow"),
    (bernoulli(quantity="median"), "quantity", "moves in steps"),
    (bernoulli(priors=prior(p=VAGUE)), "priors.p.both.p", "does not fit.*Use beta"),
    (
        bernoulli(priors=prior(p=mixture((0.8, beta(1, 1)), (0.3, beta(2, 2))))),
        "priors.p.both.p.components",
        "sum to 1.1",
    ),
    (gamma(priors=prior(shape=NORMAL)), "priors.p.both.shape", "does not fit.*Use gamma"),
    (gamma(priors=prior(scale=VAGUE)), "priors.p.both.scale", "Choose from: shape, rate"),
    (gamma(priors=prior(rate=VAGUE | {"scale": 4})), "priors.p.both.rate", "takes `shape`, `rate`"),
    (
        gamma(priors=prior(rate={"dist": "uniform", "lower": 0, "upper": 1})),
        "priors.p.both.rate",
        "designs only",
    ),
    (
        gamma(designs=design({"shape": 2}, {"shape": 2, "rate": 1})),
        "designs.main.group1.rate",
        "Add it",
    ),
    (gamma(designs={"a": {"from": "pilot"}}), "designs.a", "needs the key `pilot`"),
    (
        normal(designs=design({"mean": NORMAL}, {"mean": 0}, within=[5, 6])),
        "designs.main.within",
        "Widen",
    ),
    (normal(comparison="ratio", intervals={"a": [1, None]}), "designs.main", "positive quantity"),
    (normal(comparison="odds_ratio"), "comparison", "compares probabilities"),
    (normal(null_design={"move": "mean"}), "null_design", "nothing uses it"),
    (normal(dropout=20), "dropout", "write 0.2"),
    (normal(costs={"group1": 1}), "costs.group2", "missing"),
    (normal(sample_sizes=[500], max_n=100), "sample_sizes", "Raise `max_n`"),
    (
        normal(figures=[{"kind": "power_curves", "hue": "priors"}]),
        "figures[0].hue",
        "Did you mean `prior`",
    ),
    (
        normal(figures=[{"kind": "sample_size", "fixed": {"design": "x"}}]),
        "figures[0].fixed.design",
        "Choose from: main",
    ),
    (normal(figures=[{"kind": "pilot"}]), "figures[0].kind", "needs the key `pilot`"),
    (normal(points=10**9), "points", "limit"),
    (normal(points=2**20, replicates=100), "points", "limit"),
    (normal(allocations={"from": 1, "to": 2, "step": 1e-12}), "allocations", "limit"),
    (
        gamma(designs=design(*[{"shape": range(1, 999), "rate": range(1, 999)}] * 2)),
        "designs",
        "limits",
    ),
    (normal(title=CYCLE), "title.again.again", "nested"),
]


@pytest.mark.parametrize(("study", "key", "mend"), MISTAKES, ids=[key for _, key, _ in MISTAKES])
def test_mistake(study, key, mend):
    with pytest.raises(StudyError, match=mend) as error:
        load_study(study)
    assert f"study: {key}: " in str(error.value)


def test_mistakes_of_form_and_of_meaning_are_reported_together():
    study = gamma(
        target_powers=80, sede=3, intervals={"a": [2, 1], "b": [-1, 1]}, priors=prior(shape=NORMAL)
    )
    with pytest.raises(StudyError) as error:
        load_study(study)
    keys = {line.split(": ")[1] for line in str(error.value).splitlines()}
    assert keys == {"target_powers", "sede", "intervals.a", "intervals.b", "priors.p.both.shape"}


def paths(data, key=()):
    yield key
    if isinstance(data, dict | list):
        for name in data if isinstance(data, dict) else range(len(data)):
            yield from paths(data[name], (*key, name))


def with_value(data, key, value):
    if not key:
        return value
    changed = data.copy()
    changed[key[0]] = with_value(data[key[0]], key[1:], value)
    return changed


@pytest.mark.parametrize("junk", [None, "x", -1, 0, [], {}, [[1]], {"a": None}, 1e400, True])
def test_no_value_anywhere_causes_anything_but_a_study_error(junk):
    study = bernoulli(
        designs=design({"p": [0.5, 0.6]}, {"p": beta(2, 8)}, within=[0, 1]),
        model={"name": "bernoulli"},
        quantity={"name": "tail_probability", "threshold": 0.5},
        priors=prior(p=mixture((0.5, beta(1, 1)), (0.5, beta(2, 2)))),
        intervals={"a": [0, None], "b": {"noninferiority": 0.1}},
        criteria={
            "joint": {
                "go": {"probability": 0.9, "also": [{"interval": [0.1, None], "probability": 0.5}]}
            }
        },
        methods=["bvm"],
        null_design={"move": "p"},
        report_type1_error=True,
        costs={"group1": 1, "group2": 2},
        dropout={"group1": 0, "group2": 0.1},
        figures=[{"kind": "sample_size", "x": "group1.p", "fixed": {"interval": "a"}}],
    )
    refused = 0
    for key in list(paths(study))[1:]:
        try:
            load_study(with_value(study, key, junk))
        except StudyError:
            refused += 1
    assert refused > 20


def test_a_grid_too_large_for_memory_is_sent_to_the_workflow():
    sweep = {"from": 0.5, "to": 0.999, "step": 0.001}
    with pytest.raises(StudyError, match="powerlib run"):
        explore(normal(sweep, criteria={"probability": sweep}, allocations=range(1, 30)))
