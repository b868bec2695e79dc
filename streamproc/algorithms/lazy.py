"""A cached property without a lock.

Before Python 3.12, `functools.cached_property` holds one lock for all instances, so threads that work on separate
chunks would take turns.
"""

from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")


class lazy(cached_property[Value]):
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        value = vars(instance)[self.func.__name__] = self.func(instance)
        return value
