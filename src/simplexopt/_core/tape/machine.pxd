from libc.stddef cimport ptrdiff_t

from ..base.memory cimport Arena


cdef extern from "tape/tape.h" nogil:
    enum:
        SXO_WIDEST
        SXO_BLOCK_REGISTERS
        SXO_PADDING

    ctypedef struct sxo_operand:
        double *start
        ptrdiff_t moves

    ctypedef void *sxo_ufunc_loop

    ctypedef struct sxo_instruction:
        int operation, scalars
        sxo_operand out
        sxo_operand arguments "in" [3]
        ptrdiff_t size, length
        void *detail
        sxo_ufunc_loop call

    ctypedef struct sxo_loop:
        const sxo_instruction *first
        const sxo_instruction *end
        ptrdiff_t doubles

    ctypedef struct sxo_interpreter:
        const char *name
        int width
        const char **operations
        void (*run)(const sxo_tape *, ptrdiff_t count) noexcept nogil
        void (*run_block)(const sxo_loop *, int, ptrdiff_t, ptrdiff_t) noexcept nogil

    ctypedef struct sxo_tape:
        const sxo_interpreter *interpreter
        int lanes
        ptrdiff_t block, loop_count
        const sxo_loop *loops
        const sxo_operand *inputs
        const sxo_operand *outputs


cdef class Machine:
    # Without the GIL: write input k to `linked.inputs[k].start`, call `run_tape(&linked)`, and read
    # output k at `linked.outputs[k].start`. A run leaves the inputs as they are.
    cdef sxo_tape linked
    cdef readonly object tape
    cdef Arena arena
    cdef double *workspace


cdef inline void run_tape(const sxo_tape *tape) noexcept nogil:
    tape.interpreter.run(tape, tape.loop_count)
