"""The base of the laws that one method makes from one other law."""

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import Method
from symreliab.modelling.model import Signature


class Derived(Lifetime):
    """A law whose first field is another ``law``. It prints as the call of that law's method."""

    #: The name of that method, whose arguments are the remaining fields.
    _method: str

    def _call(self) -> Signature:
        return Method(self.law, self._method), list(self._fields.values())[1:], {}

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()
