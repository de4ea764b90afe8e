"""Fills the HTML templates. Every text is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from v2g_abm.runs.work.progress import printable

_TEMPLATES = Environment(
    loader=PackageLoader("v2g_abm.report"),
    autoescape=True,
    finalize=lambda value: printable(value) if type(value) is str else value,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    """The text of a file in `templates`, filled with these values."""
    return _TEMPLATES.get_template(template).render(**values)
