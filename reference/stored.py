"""The optima that are kept in optima/, one JSON file for each family."""

import json
from pathlib import Path

import numpy as np

from reference import diffusion, dual_averaging, first_order, nonsmooth, random_projection

FAMILIES = {
    module.__name__.removeprefix("reference."): module
    for module in (dual_averaging, random_projection, nonsmooth, diffusion, first_order)
}
_FOLDER = Path(__file__).parent / "optima"


def load(family):
    """Each name's point and value."""
    records = json.loads((_FOLDER / f"{family}.json").read_text())
    return {name: (np.array(record["point"]), record["value"]) for name, record in records.items()}


def write(family):
    # Digits past the solver's accuracy would differ from machine to machine.
    records = {
        name: {"value": round(value, 9), "point": (point.round(7) + 0.0).tolist()}
        for name, (point, value) in FAMILIES[family].optima().items()
    }
    (_FOLDER / f"{family}.json").write_text(json.dumps(records, indent=2) + "\n")
