"""A base class that lets a traced scalar hide `__len__`, `__iter__` and `__setitem__`.

`len` and `iter` still call those methods, but `hasattr` and `getattr` ask `_method_of_sequence`.
For an attribute that is missing, they ask `_other_attribute`. A subclass must define both.
"""


cdef extern from "tape/attributes.h":
    object new_lookup_class()


AttributeLookup = new_lookup_class()
