"""Lets a result show itself in a notebook.

Results are made far below the code that draws. This is the one place where a lower part reaches up to it, by name and
only when asked, so that importing a result loads nothing that draws.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import matplotlib.figure


def _notebook() -> Any:
    return importlib.import_module("theorylab.notebook")


class Displayable:
    """A result for which `theorylab.notebook` has a view."""

    def figure(self, name: str | None = None) -> "matplotlib.figure.Figure":
        """A new Matplotlib figure, to restyle or save: the first, or the one whose files have this name."""
        return _notebook().figure_of(self, name)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return _notebook().mime_bundle(self)
