"""The plugin contract, and reading a plugin's UFL into numbers.

Plugins import the names below, and nothing else.
"""

from visco_fd.constitutive.contract import (
    DEFAULT,
    ConstitutiveForm,
    Part,
    Step,
    Terms,
    Values,
    find_form,
)
from visco_fd.constitutive.contract import Fields as _Fields
from visco_fd.constitutive.term import Term

__all__ = [
    "DEFAULT",
    "ConstitutiveForm",
    "Fields",
    "Part",
    "Step",
    "Term",
    "Terms",
    "Values",
    "find_form",
]

#: Each field's name, with one vector-valued UFL expression per entry (usually per Prony term).
Fields = _Fields
