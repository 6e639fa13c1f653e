"""A Griffe extension for docstrings that describe several names at once, as in "start, end: Minutes"."""

import re

import griffe

_NAMES = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)


class SeveralNames(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """What follows a plain space would be read as a type."""
        if obj.docstring is not None:
            text = obj.docstring.value
            obj.docstring.value = _NAMES.sub(lambda names: names[0].replace(", ", ",\N{NBSP}"), text)
