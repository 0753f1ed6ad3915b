"""Legends. They stand below the axes, where they can hide no data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import matplotlib.figure
import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from theorylab.evidence.report import Panel
from theorylab.reporting.appearance import (
    BAR_STRENGTH,
    UP_ARROW,
    Appearance,
    group_of,
    line_properties,
    region_properties,
)
from theorylab.reporting.lettering import SMALL_POINTS, fitted, text_height, text_width
from theorylab.reporting.panels import visible_series

_EM = SMALL_POINTS / 72
_HANDLE, _HANDLE_PAD, _COLUMN_GAP, _ROW_GAP = 3.0, 0.6, 1.5, 0.35  # in ems


@dataclass(frozen=True)
class Key:
    label: str
    style: str
    appearance: Appearance

    def handle(self) -> Artist:
        if self.style == "region":
            return Patch(**region_properties(self.appearance))
        if self.style == "bars":
            return Patch(**region_properties(self.appearance, BAR_STRENGTH))
        properties = line_properties(self.style, self.appearance)
        if self.style == "censored":
            properties.update(marker=UP_ARROW.transformed(Affine2D().translate(0, -0.5)), markersize=8)
        return Line2D([], [], **properties)


def panel_keys(panel: Panel, appearances: Mapping[str, Appearance]) -> list[Key]:
    keys = (Key(series.label, series.style, appearances[group_of(series)]) for series in visible_series(panel))
    return [key for key in dict.fromkeys(keys) if key.label]


def shared_keys(panels: Sequence[Sequence[Key]]) -> list[Key] | None:
    """One legend for all panels, if the fullest of them has every label."""
    fullest = max(panels, key=len, default=[])
    every = {key for keys in panels for key in keys}
    if every <= set(fullest):
        return list(fullest)
    names = [(key.label, key.style) for key in fullest]
    if any((key.label, key.style) not in names for key in every):
        return None
    # A label whose colour changes from panel to panel is shown in grey, if its style alone identifies it.
    varying = {(key.label, key.style) for key in every - set(fullest)}
    styles = [key.style for key in fullest]
    if any(styles.count(style) > 1 for _, style in varying):
        return None
    return [Key(key.label, key.style, Appearance()) if (key.label, key.style) in varying else key for key in fullest]


class Legend:
    """Keys set in as few rows as fit `width` inches."""

    def __init__(self, keys: Sequence[Key], width: float) -> None:
        self.keys = keys
        handle = (_HANDLE + _HANDLE_PAD) * _EM
        self.labels = [fitted(key.label, SMALL_POINTS, width - handle) for key in keys]
        widths = [handle + text_width(label, SMALL_POINTS) for label in self.labels]
        self.columns = 1
        for rows in range(1, len(keys) + 1):
            self.columns = math.ceil(len(keys) / rows)
            if sum(map(max, self._by_column(widths))) + (self.columns - 1) * _COLUMN_GAP * _EM <= width:
                break
        heights = [text_height(label, SMALL_POINTS) + _ROW_GAP * _EM for label in self.labels]
        self.height = max(map(sum, self._by_column(heights)))

    def _by_column(self, sizes: list[float]) -> list[list[float]]:
        """Split as Matplotlib does: down the columns, with the longer ones first."""
        return [column.tolist() for column in np.array_split(sizes, self.columns)]

    def draw(self, canvas: matplotlib.figure.Figure, centre: float, top: float) -> None:
        if not self.keys:
            return
        legend = canvas.legend(
            [key.handle() for key in self.keys],
            ["key"] * len(self.keys),
            loc="upper center",
            bbox_to_anchor=(centre / canvas.get_figwidth(), top / canvas.get_figheight()),
            ncols=self.columns,
            fontsize=SMALL_POINTS,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=_HANDLE,
            handletextpad=_HANDLE_PAD,
            columnspacing=_COLUMN_GAP,
            labelspacing=_ROW_GAP,
        )
        # Set afterwards, because some Matplotlib versions drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), self.labels, strict=True):
            text.set_text(label)
