"""Certificates as JSON. Every number that counts is a string, such as "0.25" or "1/3", so none is rounded."""

import hashlib
import json
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.certificates.checker.form import Certificate, Form, Rejected, Setting, Stage, require
from theorylab.certificates.checker.horizon import check_horizon
from theorylab.certificates.checker.rate import check_rate
from theorylab.errors import InputError

FORMAT, VERSION = "theorylab certificate", 1
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+|/[0-9]*[1-9][0-9]*)?")
_LABEL = re.compile(r"[\w-]{1,80}")
LONGEST_HISTORY = 4


def check(certificate: Certificate) -> None:
    """Raise `Rejected` unless the certificate is a proof."""
    (check_horizon if certificate.setting.kappa is None else check_rate)(certificate)


def written(value: Any) -> Any:
    if np.ndim(value):
        return [written(item) for item in value]
    decimal = f"{Decimal(value.numerator) / value.denominator:f}"
    return decimal if Fraction(decimal) == value else str(value)


def _number(text: Any) -> Fraction:
    require(isinstance(text, str) and _NUMBER.fullmatch(text), f"{str(text)[:40]!r} is not a number in quotes")
    require(abs(Fraction(text)) < 10**300, "a number is too large")
    return Fraction(text)


def _array(nested: Any) -> Array:
    texts = np.array(nested, dtype=object)
    return np.array([_number(text) for text in texts.flat], dtype=object).reshape(texts.shape)


def sealed(content: dict[str, Any]) -> dict[str, Any]:
    """With a hash of all the rest. It shows edits that leave the proof valid; the proof does not rest on it."""
    rest = {key: value for key, value in content.items() if key != "sha256"}
    return rest | {"sha256": hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()}


def dumps(certificate: Certificate) -> str:
    setting, form = certificate.setting, certificate.form
    problems = {"sigma": written(setting.sigma), "varying": setting.varying}
    if setting.kappa is None:
        problems |= {"steps": setting.steps, "distance": written(setting.distance), "constrained": setting.constrained}
    else:
        problems |= {"kappa": written(setting.kappa)}
    stages = [{"calls": s.ops, "points": written(s.points), "results": written(s.results)} for s in form.stages]
    content = {
        "format": FORMAT,
        "version": VERSION,
        "algorithm": re.sub(r"[^\w-]", "_", certificate.name)[:80],
        "told": {name: written(value) for name, value in certificate.told.items()},
        "kind": "horizon" if setting.kappa is None else "rate",
        "upper": written(certificate.bound),
        "class": problems,
        "form": {"stages": stages, "estimate": written(form.estimate)},
        "history": certificate.history,
        "multipliers": {name: written(value) for name, value in certificate.proof.items()},
    }
    return "{\n" + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in sealed(content).items()) + "\n}\n"


def _stage(stage: dict[str, Any]) -> Stage:
    results = _array(stage["results"])
    require(results.ndim == 2, "a stage is malformed")
    return Stage(tuple(stage["calls"]), _array(stage["points"]).reshape(-1, results.shape[1]), results)


def _parsed(content: dict[str, Any]) -> Certificate:
    given, history = dict(content["class"]), content["history"]
    for key, value in given.items():
        kind = {"varying": bool, "constrained": bool, "steps": int}.get(key)
        require(kind in (None, type(value)), f"the class's {key!r} is malformed")
        given[key] = value if kind else _number(value)
    require(content["kind"] == ("rate" if "kappa" in given else "horizon"), "the kind is not the class's")
    require(type(history) is int and 0 <= history <= LONGEST_HISTORY, "the history is malformed")
    form = Form(tuple(map(_stage, content["form"]["stages"])), _array(content["form"]["estimate"]))
    proof = {name: _array(value) for name, value in content["multipliers"].items()}
    name, told = str(content["algorithm"]), {key: _number(value) for key, value in content["told"].items()}
    require(all(_LABEL.fullmatch(label) for label in (name, *told)), "a label is not a plain name")
    return Certificate(name, form, Setting(**given), _number(content["upper"]), proof, history, told)


def checked(text: str | bytes) -> Certificate:
    """Raises `Rejected` for a certificate that is no proof, and `InputError` for text that is no certificate."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError("it is not a certificate of theorylab's")
    if content.get("version") != VERSION:
        raise InputError(f"its version is {str(content.get('version'))[:20]}, and this theorylab reads {VERSION}")
    try:
        certificate = _parsed(content)
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise Rejected(f"it is malformed ({type(error).__name__}: {str(error)[:80]})") from None
    check(certificate)
    require(sealed(content) == content, "it was changed after it was written")
    return certificate
