"""The jobs. Each yields its validation loss after each epoch, round of trees or fold."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets, ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.kernel_ridge import KernelRidge

from askde import Choice, Float, Int

STEPS = 10
Params = dict[str, Any]


class Job(NamedTuple):
    space: dict[str, Any]
    train: Callable[[Params], Iterator[float]]


@cache
def load(name: str, scaling: str = "standard") -> tuple[np.ndarray, np.ndarray]:
    """Shuffled, and at most 500 rows."""
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(x))[:500]
    x, y = x[rows], (y[rows] - y.mean()) / y.std() if name == "diabetes" else y[rows]
    if scaling == "standard":
        return (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-9), y
    return (x - x.min(axis=0)) / (np.ptp(x, axis=0) + 1e-9), y


def loss(model: Any, x: np.ndarray, y: np.ndarray) -> float:
    """The squared error, Brier's score where there are probabilities, or else the error rate."""
    if y.dtype.kind == "f":
        return float(np.square(model.predict(x) - y).mean())
    if not hasattr(model, "predict_proba"):
        return float((model.predict(x) != y).mean())
    return float(np.square(model.predict_proba(x) - (y[:, None] == model.classes_)).sum(1).mean())


def folds(model: Any, x: np.ndarray, y: np.ndarray) -> Iterator[float]:
    """Each fit sees a third of the rows, which keeps the benchmark short."""
    losses = []
    for fold in range(STEPS):
        seen = np.random.default_rng(fold).random(len(x)) < 1 / 3
        losses.append(loss(model.fit(x[seen], y[seen]), x[~seen], y[~seen]))
        yield float(np.mean(losses))


def epochs(model: Any, x: np.ndarray, y: np.ndarray) -> Iterator[float]:
    cut, classes = len(x) * 3 // 5, {} if y.dtype.kind == "f" else {"classes": np.unique(y)}
    for _ in range(STEPS):
        yield loss(model.partial_fit(x[:cut], y[:cut], **classes), x[cut:], y[cut:])


def log(low: float, high: float, **when: list[Any]) -> Float:
    return Float(low, high, log=True, when=when)


SCALING = {"scaling": Choice(["standard", "range"])}
KERNEL = {
    "kernel": Choice(["linear", "rbf", "poly", "sigmoid"]),
    "gamma": log(1e-4, 10, kernel=["rbf", "poly", "sigmoid"]),
    "degree": Int(2, 5, when={"kernel": ["poly"]}),
    "coef0": Float(-1, 2, when={"kernel": ["poly", "sigmoid"]}),
}


def support_vectors(data: str) -> Job:
    def train(p: Params) -> Iterator[float]:
        x, y = load(data, p.pop("scaling"))
        return folds((svm.SVR if y.dtype.kind == "f" else svm.SVC)(**p, max_iter=2_000), x, y)

    return Job(SCALING | KERNEL | {"C": log(1e-3, 1e3)}, train)


def kernel_ridge(data: str) -> Job:
    def train(p: Params) -> Iterator[float]:
        x, y = load(data, p.pop("scaling"))
        return folds(KernelRidge(**p), x, y)

    return Job(SCALING | KERNEL | {"alpha": log(1e-4, 1e2)}, train)


def any_model(data: str) -> Job:
    space = SCALING | {
        "model": Choice(["svm", "neighbours", "tree", "ridge"]),
        "kernel": Choice(["linear", "rbf", "poly"], when={"model": ["svm"]}),
        "C": log(1e-3, 1e3, model=["svm"]),
        "gamma": log(1e-4, 10, kernel=["rbf", "poly"]),
        "degree": Int(2, 4, when={"kernel": ["poly"]}),
        "n_neighbors": Int(1, 30, log=True, when={"model": ["neighbours"]}),
        "weights": Choice(["uniform", "distance"], when={"model": ["neighbours"]}),
        "max_depth": Int(1, 12, when={"model": ["tree"]}),
        "min_samples_leaf": Int(1, 20, log=True, when={"model": ["tree"]}),
        "alpha": log(1e-3, 1e3, model=["ridge"]),
    }
    models = {
        "svm": partial(svm.SVC, max_iter=2_000),
        "neighbours": partial(neighbors.KNeighborsClassifier, algorithm="brute"),
        "tree": partial(tree.DecisionTreeClassifier, random_state=0),
        "ridge": linear_model.RidgeClassifier,
    }

    class Labels(NamedTuple):
        """Hides a model's probabilities, so that all are judged by their error rate."""

        model: Any

        def fit(self, x: np.ndarray, y: np.ndarray) -> "Labels":
            return Labels(self.model.fit(x, y))

        def predict(self, x: np.ndarray) -> Any:
            return self.model.predict(x)

    def train(p: Params) -> Iterator[float]:
        x, y = load(data, p.pop("scaling"))
        return folds(Labels(models[p.pop("model")](**p)), x, y)

    return Job(space, train)


def gradient_descent(data: str) -> Job:
    space = SCALING | {
        "penalty": Choice(["l2", "l1", "elasticnet"]),
        "l1_ratio": Float(0, 1, when={"penalty": ["elasticnet"]}),
        "alpha": log(1e-6, 1),
        "learning_rate": Choice(["constant", "invscaling", "optimal"]),
        "eta0": log(1e-4, 1, learning_rate=["constant", "invscaling"]),
        "power_t": Float(0.05, 0.9, when={"learning_rate": ["invscaling"]}),
        "average": Choice([False, True]),
    }

    def train(p: Params) -> Iterator[float]:
        x, y = load(data, p.pop("scaling"))
        if y.dtype.kind == "f":
            return epochs(linear_model.SGDRegressor(random_state=0, **p), x, y)
        return epochs(linear_model.SGDClassifier("log_loss", random_state=0, **p), x, y)

    return Job(space, train)


def network(data: str) -> Job:
    space = {
        "layers": Int(1, 2),
        "first": Int(4, 64, log=True),
        "second": Int(4, 64, log=True, when={"layers": [2]}),
        "activation": Choice(["relu", "tanh", "logistic"]),
        "alpha": log(1e-5, 10),
        "learning_rate_init": log(1e-4, 1),
        "solver": Choice(["sgd", "adam"]),
        "momentum": Float(0, 0.99, when={"solver": ["sgd"]}),
        "nesterovs_momentum": Choice([False, True], when={"solver": ["sgd"]}),
        "beta_1": Float(0.5, 0.99, when={"solver": ["adam"]}),
    }

    def train(p: Params) -> Iterator[float]:
        (x, y), sizes = load(data), [p.pop(name) for name in ("first", "second")[: p.pop("layers")]]
        kind = neural_network.MLPRegressor if y.dtype.kind == "f" else neural_network.MLPClassifier
        return epochs(kind(hidden_layer_sizes=sizes, batch_size=64, random_state=0, **p), x, y)

    return Job(space, train)


def boosting(data: str) -> Job:
    space = {
        "learning_rate": log(0.01, 1),
        "subsample": Float(0.3, 1),
        "max_features": Float(0.05, 0.6),
        "min_samples_leaf": Int(1, 50, log=True),
        "growth": Choice(["depth", "leaves"]),
        "max_depth": Int(1, 6, when={"growth": ["depth"]}),
        "max_leaf_nodes": Int(2, 32, log=True, when={"growth": ["leaves"]}),
    }

    def train(p: Params) -> Iterator[float]:
        (x, y), p = load(data), {"max_depth": None} | p
        del p["growth"]
        is_regression, cut = y.dtype.kind == "f", len(x) * 3 // 5
        kind = (
            ensemble.GradientBoostingRegressor
            if is_regression
            else ensemble.GradientBoostingClassifier
        )
        model = kind(warm_start=True, random_state=0, **p)
        for step in range(1, STEPS + 1):
            model.n_estimators = 2 * step
            yield loss(model.fit(x[:cut], y[:cut]), x[cut:], y[cut:])

    return Job(space, train)


TUNING = {
    "support vectors, wine": support_vectors("wine"),
    "support vectors, diabetes": support_vectors("diabetes"),
    "any model, iris": any_model("iris"),
    "gradient descent, diabetes": gradient_descent("diabetes"),
    "network, wine": network("wine"),
    "boosting, diabetes": boosting("diabetes"),
}
REPORTING = {
    "support vectors, breast cancer": support_vectors("breast_cancer"),
    "kernel ridge, diabetes": kernel_ridge("diabetes"),
    "any model, wine": any_model("wine"),
    "gradient descent, breast cancer": gradient_descent("breast_cancer"),
    "network, digits": network("digits"),
    "boosting, breast cancer": boosting("breast_cancer"),
}
JOBS = TUNING | REPORTING
