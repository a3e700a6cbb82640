"""Fail the build if the API page lacks a public name."""

from collections.abc import Iterator
from types import ModuleType

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import mirrlees_models

logger = logging.getLogger(__name__)


def public_names(module: ModuleType) -> Iterator[str]:
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from public_names(value)
        else:
            yield f"{module.__name__}.{name}"


def check_names(app: Sphinx, env: BuildEnvironment) -> None:
    documented = env.domains["py"].objects
    for name in public_names(mirrlees_models):
        if name not in documented:
            logger.warning("%s is public. Add it to docs/api.md.", name)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-check-consistency", check_names)
    return {"parallel_read_safe": True}
