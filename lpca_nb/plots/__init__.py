"""Pictures of fitted models."""

from typing import Any

import lpca_nb

__all__ = [name for name in lpca_nb.__all__ if name.startswith("plot_")]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(lpca_nb, name)
