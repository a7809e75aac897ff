"""Checks for the heavy dependencies that only some jobs need."""

from importlib.util import find_spec

from tagkit.errors import TagkitError


class MissingExtraError(TagkitError, ImportError):
    pass


def require_extra(extra: str, module: str) -> None:
    if find_spec(module) is None:
        remedy = f'Install the {extra} extra: in a checkout of tagkit, run pip install ".[{extra}]".'
        raise MissingExtraError(f"this needs {module}, which is not installed", remedy)
