/* The attribute lookup of a traced array, as a base class for Python.
 *
 * In Python it would slow every step of a trace. Cython would add a frame to the traceback of each
 * attribute that is missing, which is slow too, and looks like an impure call to the tracer.
 */
#ifndef SXO_ATTRIBUTES_H
#define SXO_ATTRIBUTES_H

#include <Python.h>

static int is_method_of_sequence(PyObject *name)
{
    return PyUnicode_ReadChar(name, 1) == '_'
           && (!PyUnicode_CompareWithASCIIString(name, "__len__")
               || !PyUnicode_CompareWithASCIIString(name, "__iter__")
               || !PyUnicode_CompareWithASCIIString(name, "__setitem__"));
}

static PyObject *look_up_attribute(PyObject *self, PyObject *name)
{
    if (PyUnicode_GetLength(name) > 1 && is_method_of_sequence(name))
        return PyObject_CallMethod(self, "_method_of_sequence", "O", name);
    PyObject *found = PyObject_GenericGetAttr(self, name);
    if (found || !PyErr_ExceptionMatches(PyExc_AttributeError))
        return found;
    PyErr_Clear();
    return PyObject_CallMethod(self, "_other_attribute", "O", name);
}

static PyObject *new_lookup_class(void)
{
    static PyType_Slot slots[] = {{Py_tp_getattro, (void *)look_up_attribute}, {0, NULL}};
    static PyType_Spec spec = {
        "simplexopt._core.tape.attributes.AttributeLookup", sizeof(PyObject), 0,
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots,
    };
    return PyType_FromSpec(&spec);
}

#endif
