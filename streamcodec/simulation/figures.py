"""What all pictures share. They need the ``plot`` extra."""

from pathlib import PurePath
from typing import TYPE_CHECKING

from ..errors import ParameterError, one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def need_matplotlib() -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise ParameterError(
            "pictures need matplotlib; install streamcodec's extra 'plot'"
        ) from None


def new_figure(path: str, width: float, height: float) -> "Figure":
    """An empty figure, if it will be possible to save it under that name."""
    one_of("a picture's file type", PurePath(path).suffix.lower(), (".svg", ".png", ".pdf"))
    need_matplotlib()
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_figure(figure: "Figure", path: str) -> None:
    import matplotlib

    undated = {"Date": None} if path.lower().endswith(".svg") else None
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "streamcodec"}):
        figure.savefig(path, dpi=130, metadata=undated)
