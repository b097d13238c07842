"""Who gets the weights, the groups and other metadata, with scikit-learn's routing or without."""

from inspect import Parameter, signature
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)
from sklearn.utils.validation import has_fit_parameter

from ..._warn import listed, warn

_WEIGHTS = "sample_weight"


class Routed(NamedTuple):
    #: The weights of the transformer, and so of the scores that need no estimator.
    weights: Any
    #: The keywords of the estimator's `fit`, of the scorer and of the splitter.
    fit: dict[str, Any]
    score: dict[str, Any]
    split: dict[str, Any]


def router_of(search: Any, own: MetadataRequest, scorer: Any) -> MetadataRouter:
    """The search asks for the weights of its transformer, unless that has a request of its own."""
    children = {"splitter": (search.cv, "split")}
    if search.estimator is not None:
        children |= {"estimator": (search.estimator, "fit"), "scorer": (scorer, "score")}
    if _request_of(search.transformer) is not None:
        children["transformer"] = search.transformer, "fit"
    router = MetadataRouter(owner=own.owner)
    for name, (child, method) in children.items():
        mapping = MethodMapping().add(caller="fit", callee=method)
        router.add(
            method_mapping=mapping.add(caller="fit_transform", callee=method), **{name: child}
        )
    # Metadata that a child has requested needs no request by the search as well.
    for name in [name for name, alias in own.fit.requests.items() if alias is None]:
        if router.consumes("fit", [name]) or (name == _WEIGHTS and "transformer" in children):
            own.fit.add_request(param=name, alias=False)
    return router.add_self_request(own)


def _request_of(transformer: Any) -> Any:
    return get_routing_for_object(transformer).fit.requests.get(_WEIGHTS)


def routed(search: Any, groups: Any, weights: Any, others: dict[str, Any]) -> Routed:
    if not get_config()["enable_metadata_routing"]:
        if others and search.estimator is None:
            raise TypeError(f"fit got {listed(others)}, but has no estimator to pass that to.")
        if weights is None or search.estimator is None:
            return Routed(weights, others, {}, {"groups": groups})
        fit = dict.fromkeys(_weight_keywords(search.estimator), weights) | others
        return Routed(weights, fit, {_WEIGHTS: weights}, {"groups": groups})
    router = search.get_metadata_routing()
    router.validate_metadata(method="fit", params=others)
    given = {"groups": groups, _WEIGHTS: weights} | others
    to = router.route_params(caller="fit", params={k: v for k, v in given.items() if v is not None})
    return Routed(
        to["transformer"]["fit"].get(_WEIGHTS) if "transformer" in to else weights,
        dict(to["estimator"]["fit"]) if "estimator" in to else {},
        dict(to["scorer"]["score"]) if "scorer" in to else {},
        {"groups": groups} | dict(to["splitter"]["split"]),
    )


def _weight_keywords(estimator: Any) -> list[str]:
    """The keywords of `fit` that bring the weights to each part of the estimator that takes any."""
    if has_fit_parameter(estimator, _WEIGHTS):
        return [_WEIGHTS]
    if isinstance(estimator, Pipeline):
        *steps, (name, last) = [pair for pair in estimator.steps if hasattr(pair[1], "fit")]
        of_last = [f"{name}__{keyword}" for keyword in _weight_keywords(last)]
        return of_last + _weight_keywords_of_steps(steps)
    if any(p.kind is Parameter.VAR_KEYWORD for p in signature(estimator.fit).parameters.values()):
        inner = getattr(estimator, "regressor", getattr(estimator, "estimator", None))
        return _weight_keywords(inner) if isinstance(inner, Pipeline) else [_WEIGHTS]
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight, so it cannot be the estimator of a "
        "weighted search. Use another, or none."
    )


def _weight_keywords_of_steps(steps: list[tuple[str, Any]]) -> list[str]:
    """The keywords that weigh a pipeline's transformers. One that takes none gets a warning."""
    keywords, lacking = [], []
    for name, step in steps:
        if isinstance(step, Pipeline):
            inner = [pair for pair in step.steps if hasattr(pair[1], "fit")]
            keywords += [f"{name}__{keyword}" for keyword in _weight_keywords_of_steps(inner)]
        elif has_fit_parameter(step, _WEIGHTS):
            keywords.append(f"{name}__{_WEIGHTS}")
        elif get_tags(step).requires_fit and not isinstance(step, PolynomialFeatures):
            lacking.append(name)
    if lacking:
        warn(f"The steps {listed(lacking)} take no sample_weight, and are fitted without it.")
    return keywords
