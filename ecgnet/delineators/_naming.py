"""From the names and options that a caller gives to a `Method`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ecgnet.core.registry import Registry, Result
from ecgnet.delineators import DELINEATORS
from ecgnet.delineators._method import Method
from ecgnet.detectors import DETECTORS
from ecgnet.errors import InputError
from ecgnet.networks._identity import is_shipped_float_unet
from ecgnet.networks.model import WEIGHTS_DIR, Model, ModelPath, is_shipped_name, open_model
from ecgnet.networks.precision import model_for_inference

SEGMENTER = "segmenter"  # A network of the user's own design, with the U-Net's outputs.


def _options_of(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[2:]


def bound_method(
    registry: Registry[Result], name: str, model: ModelPath | None, options: Mapping[str, Any]
) -> Callable[..., Result]:
    """The method with its options, which are checked now, as empty input would never reach them."""
    function = registry[name]
    options = {**options, **({} if model is None else {"model": model})}
    if unknown := sorted(options.keys() - (_options_of(function) if options else ())):
        known = ", ".join(_options_of(function)) or "none"
        raise InputError(f"method {name!r} takes no {unknown[0]!r}; its options are: {known}")
    return partial(function, **options)


def canonical_names(method: str | None, model: ModelPath | None) -> tuple[str, ModelPath | None]:
    """Return the registered name of the method, and no model if that is the shipped one."""
    if model is None:
        if method == SEGMENTER:
            raise InputError("no segmenter is shipped; give the one that you trained as the model")
        return method or "unet", None
    if is_shipped_name(model) and method in (None, str(model)):
        return str(model), None
    method = "unet" if method == SEGMENTER else method or open_model(model).method
    return method, None if method == "unet" and is_shipped_float_unet(model) else model


def open_method(
    name: str, model: ModelPath | None, options: Mapping[str, Any], unet: Model | None
) -> Method:
    """Return the delineator `name`. `unet` is the one that the classifiers were trained with."""
    delineate, network = bound_method(DELINEATORS, name, model, options), None
    if model is not None or (WEIGHTS_DIR / f"{name}.onnx").is_file():
        # The file is chosen once, so that every span is marked by the one that the result names.
        network = model_for_inference(model, name)
        delineate = partial(delineate, model=network.path)
    is_segmenter = name == "unet" and network is not None and "network" in network.metadata
    shown = SEGMENTER if is_segmenter else name
    plain = Method(shown, delineate, DELINEATORS.info(name), network, unet=unet)
    as_method = getattr(DELINEATORS.module(name), "as_method", None)
    return as_method(plain) if as_method else plain


def takes_r_peaks(method: Method) -> bool:
    return "r_peaks" in _options_of(method.delineate)


def check_takes_r_peaks(method: Method) -> None:
    if not takes_r_peaks(method):
        raise InputError(
            f"method {method.name!r} finds its own beats; with a detector or your own R peaks, "
            "use cnn or a rule-based method"
        )


def with_detector(method: Method, detector: str) -> Method:
    if method.info.assessed:
        raise InputError(
            f"method {method.name!r} finds its own beats; give it r_peaks, or no detector"
        )
    check_takes_r_peaks(method)
    method = replace(method, detector=DETECTORS[detector])
    if not DETECTORS.info(detector).assessed:
        return method
    # The pass that the assessment reads gives these beats too, so the U-Net need not run again.
    unet = method.unet or model_for_inference(None, "unet")
    return replace(method, unet=unet, detects_with_unet=True)
