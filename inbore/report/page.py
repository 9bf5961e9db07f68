"""Self-contained HTML pages from templates. Every value is escaped; figures are embedded."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import jinja2

from inbore.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("inbore.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def new_figure(width_in: float, height_in: float, layout: Literal["constrained"] | None = "constrained") -> "Figure":
    """A figure that needs no display, and in which a `$` in a label stays a dollar sign."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(
        {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    )
    return Figure((width_in, height_in), layout=layout)


def embed(figure: "Figure", dpi: int = 110) -> str:
    """The `src` of an `<img>` that shows the figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")


def write_page(path: Path, template: str, title: str, warnings: list[str], **values: Any) -> None:
    """Fill a template of `templates/` that extends `base.html`."""
    page = _TEMPLATES.get_template(template).render(title=title, warnings=warnings, version=__version__, **values)
    path.write_text(page, "utf-8")
