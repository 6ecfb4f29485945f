"""Functions that only move entries, or make new arrays. NumPy's own code runs on the labels."""

import copy
import functools
from typing import Any

import numpy as np

from ..symbol import FUNCTIONS, METHODS, Symbol, as_symbol, cast, from_labels, map_symbols
from .base import constant, rule, symbols

# Each takes an array first. Where one fills in zeros, the label 0 means just that.
_OF_ONE_ARRAY = """array_split broadcast_to delete diag diagflat diagonal dsplit expand_dims flip
    fliplr flipud hsplit matrix_transpose moveaxis ravel repeat reshape resize roll rollaxis rot90
    split squeeze swapaxes take take_along_axis tile transpose tril triu unstack vsplit"""
_OF_A_SEQUENCE = "column_stack concatenate dstack hstack stack vstack"
_METHODS = "diagonal flatten ravel repeat reshape squeeze swapaxes take transpose"


def _wrap(like: Symbol, labels: Any, dtype: Any) -> Any:
    if isinstance(labels, list | tuple):
        return type(labels)(from_labels(like.graph, item, dtype) for item in labels)
    return from_labels(like.graph, labels, dtype)


def _constant_options(args: Any, kwargs: Any) -> Any:
    # The labels of a result are in C order, whatever order NumPy would have given its memory.
    words = [item for item in (*args, kwargs.get("order")) if isinstance(item, str)]
    if {"K", "A"} & {word.upper() for word in words} or {"out", "dtype"} & kwargs.keys():
        raise NotImplementedError("out, dtype and the orders K and A are not traced")
    return map_symbols(lambda item: constant(item, "an index or a shape"), (args, kwargs))


def _move(function: Any, a: Any, /, *args: Any, **kwargs: Any) -> Any:
    args, kwargs = _constant_options(args, kwargs)
    if type(a) is not Symbol:  # only an index or a shape was a symbol
        return function(a, *args, **kwargs)
    return _wrap(a, function(a.peek_labels(), *args, **kwargs), a.dtype)


def _combine(function: Any, arrays: Any, /, *args: Any, **kwargs: Any) -> Any:
    args, kwargs = _constant_options(args, kwargs)
    arrays = symbols(*arrays)
    labels = function([item.peek_labels() for item in arrays], *args, **kwargs)
    return _wrap(arrays[0], labels, np.result_type(*{item.dtype for item in arrays}))


def _each(function: Any, *arrays: Any, **kwargs: Any) -> Any:
    """For a function that returns one array for each that it is given."""
    given = symbols(*arrays)
    labels = function(*[item.peek_labels() for item in given], **kwargs)
    if isinstance(labels, np.ndarray):
        return _wrap(given[0], labels, given[0].dtype)
    return type(labels)(_wrap(a, item, a.dtype) for a, item in zip(given, labels, strict=True))


for _name in _OF_ONE_ARRAY.split():
    rule(_name)(functools.partial(_move, getattr(np, _name, None)))
for _name in _OF_A_SEQUENCE.split():
    rule(_name)(functools.partial(_combine, getattr(np, _name)))
for _name in _METHODS.split():
    METHODS[_name] = functools.partial(_move, getattr(np.ndarray, _name))
for _function in (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays, np.meshgrid):
    FUNCTIONS[_function] = functools.partial(_each, _function)


@rule(np.append)
def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return _combine(np.concatenate, (arr, values), axis)


@rule(np.insert)
def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    arr, values = symbols(arr, values)
    labels = cast(values, arr.dtype).peek_labels()
    return _wrap(arr, np.insert(arr.labels, constant(obj, "an index"), labels, axis), arr.dtype)


@rule(np.pad)
def _pad(array: Any, pad_width: Any, mode: str = "constant", **options: Any) -> Any:
    if mode == "constant":
        values = as_symbol(array.graph, options.pop("constant_values", 0))
        labels = cast(values, array.dtype).peek_labels()
        return _move(np.pad, array, pad_width, constant_values=labels, **options)
    if mode not in ("edge", "wrap", "reflect", "symmetric") or options:
        raise NotImplementedError(f"the mode {mode!r} is not traced")
    return _move(np.pad, array, pad_width, mode)


@rule(np.copy, method="copy")
def _copy(a: Any, order: str = "K") -> Any:
    return copy.copy(a)


@rule("astype", method="astype")
def _astype(a: Any, dtype: Any, *, copy: bool = True) -> Any:
    converted = cast(a, np.dtype(dtype))
    return _copy(converted) if copy else converted


@rule(method="fill")
def _fill(a: Any, value: Any) -> None:
    a[...] = value


@rule(np.fill_diagonal)
def _fill_diagonal(a: Any, val: Any) -> None:
    if type(a) is not Symbol:
        raise NotImplementedError("a plain array cannot hold a variable")
    np.fill_diagonal(a.labels, cast(as_symbol(a.graph, val), a.dtype).peek_labels())


def filled(like: Symbol, shape: Any, value: Any, dtype: Any) -> Any:
    """A new array of one value, in the graph of `like`."""
    value = as_symbol(like.graph, value)
    value = value if dtype is None else cast(value, np.dtype(dtype))
    labels = np.broadcast_to(value.peek_labels(), shape)
    like.graph.require_room(labels.size)
    if value.shape or not labels.size or not labels.shape:
        return from_labels(like.graph, labels.copy(), value.dtype)
    return Symbol(like.graph, labels.shape, value.dtype, *value.nodes)


@rule(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return filled(a, a.shape if shape is None else shape, fill_value, dtype or a.dtype)


@rule(np.zeros_like, np.empty_like)
def _zeros_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 0, dtype, shape=shape)


@rule(np.ones_like)
def _ones_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 1, dtype, shape=shape)


def _describe(function: Any, *args: Any, **kwargs: Any) -> Any:
    """For a function that reads only shapes and dtypes."""
    blank = map_symbols(lambda a: np.broadcast_to(np.zeros((), a.dtype), a.shape), args)
    return function(*blank, **kwargs)


for _reader in (np.shape, np.ndim, np.size, np.result_type, np.iscomplexobj, np.isrealobj):
    FUNCTIONS[_reader] = functools.partial(_describe, _reader)
