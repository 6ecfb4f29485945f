/* The interpreter of tapes. One C file includes it for each instruction set. */
#ifndef SXO_INTERPRETER_H
#define SXO_INTERPRETER_H

#include "lanes/ufuncs.h"
#include "tape/products.h"
#include "tape/whole_vectors.h"

#define TRUTH(comparison) keep(comparison, splat(1))

/* The elementwise operations, as expressions in a, b and c. Most have the name of their ufunc.
 *
 * Those of the first list are so cheap that each has a loop for every place of a scalar.
 */
#define ARITHMETIC(X)  \
    X(add, a + b)      \
    X(subtract, a - b) \
    X(multiply, a * b) \
    X(divide, a / b)   \
    X(chain, keep(is_unequal(a, splat(0)) & is_unequal(b, splat(0)), a * b))
#define UNARY(X)              \
    X(negative, -a)           \
    X(absolute, magnitude(a)) \
    X(sqrt, square_root(a))
#define BINARY(X)                          \
    X(minimum, minimum_of(a, b))           \
    X(maximum, maximum_of(a, b))           \
    X(copysign, with_sign(a, b))           \
    X(less, TRUTH(is_less(a, b)))          \
    X(less_equal, TRUTH(is_at_most(a, b))) \
    X(equal, TRUTH(is_equal(a, b)))        \
    X(not_equal, TRUTH(is_unequal(a, b)))
#define OTHERS(X) \
    X(where) X(call) X(copy) X(take) X(matvec) X(complex_call) \
    X(convolve) X(search) X(lookup) X(running_sums) \
    X(add_rows) X(multiply_rows) X(minimum_rows) X(maximum_rows)

/* An arithmetic operation has four codes. The assembler adds the instruction's `scalars`. */
#define FOUR_CODES(name, expression) OP_##name, OP_scalar_##name, OP_##name##_scalar, OP_##name##_1,
#define CODE(name) OP_##name,
#define CODE_OF_PAIR(name, expression) OP_##name,
enum {
    ARITHMETIC(FOUR_CODES) UNARY(CODE_OF_PAIR) BINARY(CODE_OF_PAIR)
    SXO_UNARY_UFUNCS(CODE) SXO_BINARY_UFUNCS(CODE) OTHERS(CODE)
};

#define FOUR_NAMES(name, expression) #name, #name, #name, #name,
#define NAME(name) #name,
#define NAME_OF_PAIR(name, expression) #name,
static const char *const OPERATIONS[] = {
    ARITHMETIC(FOUR_NAMES) UNARY(NAME_OF_PAIR) BINARY(NAME_OF_PAIR)
    SXO_UNARY_UFUNCS(NAME) SXO_BINARY_UFUNCS(NAME) OTHERS(NAME) NULL
};

/* An argument that may be a vector or a scalar. `values[j & moves]` starts its register at j. */
typedef struct {
    const double *values;
    ptrdiff_t moves;
} argument;

/* Argument k of an instruction. A scalar is written to `room`, in every lane that needs it. */
INLINE argument argument_of(const sxo_instruction *step, int k, int lanes, ptrdiff_t offset,
                            double *room)
{
    if (!(step->scalars >> k & 1))
        return (argument){sxo_block_of(step->in[k], offset), -1};
    store(room, entry(step->in[k].start, 0, lanes));
    return (argument){room, 0};
}

INLINE part register_at(argument a, ptrdiff_t j) { return load(a.values + (j & a.moves)); }

#define EACH_REGISTER for (ptrdiff_t j = 0; j < count; j += WIDTH)
#define BLOCK_ARGUMENTS const sxo_instruction *step, int lanes, ptrdiff_t offset, ptrdiff_t count

/* Each of the other operations is a function of its own, which keeps the dispatch loop small. */
#define UNARY_LOOP(name, expression)                                \
    OUT_OF_LINE void loop_##name(BLOCK_ARGUMENTS)           \
    {                                                               \
        double room[WIDTH], *out = sxo_block_of(step->out, offset); \
        const double *in = argument_of(step, 0, lanes, offset, room).values; \
        EACH_REGISTER {                                             \
            const part a = load(in + j);                            \
            store(out + j, expression);                             \
        }                                                           \
    }
#define BINARY_LOOP(name, expression)                                          \
    OUT_OF_LINE void loop_##name(BLOCK_ARGUMENTS)                      \
    {                                                                          \
        double room[2][WIDTH], *out = sxo_block_of(step->out, offset);         \
        const argument first = argument_of(step, 0, lanes, offset, room[0]);   \
        const argument second = argument_of(step, 1, lanes, offset, room[1]);  \
        EACH_REGISTER {                                                        \
            const part a = register_at(first, j), b = register_at(second, j);  \
            store(out + j, expression);                                        \
        }                                                                      \
    }
#define UNARY_UFUNC_LOOP(name) UNARY_LOOP(name, part_##name(a))
#define BINARY_UFUNC_LOOP(name) BINARY_LOOP(name, part_##name(a, b))

UNARY(UNARY_LOOP)
BINARY(BINARY_LOOP)
SXO_UNARY_UFUNCS(UNARY_UFUNC_LOOP)
SXO_BINARY_UFUNCS(BINARY_UFUNC_LOOP)

OUT_OF_LINE void loop_where(BLOCK_ARGUMENTS)
{
    double room[3][WIDTH], *out = sxo_block_of(step->out, offset);
    const argument condition = argument_of(step, 0, lanes, offset, room[0]);
    const argument yes = argument_of(step, 1, lanes, offset, room[1]);
    const argument no = argument_of(step, 2, lanes, offset, room[2]);
    EACH_REGISTER {
        const mask holds = is_unequal(register_at(condition, j), splat(0));
        store(out + j, choose(holds, register_at(yes, j), register_at(no, j)));
    }
}

/* Calls the inner loop of a ufunc that has no kernel here. It always gets contiguous copies, since
 * NumPy's rounding may depend on the strides.
 */
OUT_OF_LINE void loop_call(BLOCK_ARGUMENTS)
{
    double copies[3][SXO_LONGEST_BLOCK], room[WIDTH];
    const ptrdiff_t strides[4] = {sizeof(double), sizeof(double), sizeof(double), sizeof(double)};
    char *arguments[4];
    for (int k = 0; k < step->length; k++) {
        const argument given = argument_of(step, k, lanes, offset, room);
        EACH_REGISTER
            store(copies[k] + j, register_at(given, j));
        arguments[k] = (char *)copies[k];
    }
    arguments[step->length] = (char *)sxo_block_of(step->out, offset);
    step->call(arguments, &count, strides, step->detail);
}

#define ARITHMETIC_CASES(name, expression)                                      \
    case OP_##name:                                                             \
        EACH_REGISTER {                                                         \
            const part a = load(first + j), b = load(second + j);               \
            store(out + j, expression);                                         \
        }                                                                       \
        break;                                                                  \
    case OP_scalar_##name: {                                                    \
        const part a = entry(first, 0, lanes);                                  \
        EACH_REGISTER {                                                         \
            const part b = load(second + j);                                    \
            store(out + j, expression);                                         \
        }                                                                       \
        break;                                                                  \
    }                                                                           \
    case OP_##name##_scalar: {                                                  \
        const part b = entry(second, 0, lanes);                                 \
        EACH_REGISTER {                                                         \
            const part a = load(first + j);                                     \
            store(out + j, expression);                                         \
        }                                                                       \
        break;                                                                  \
    }                                                                           \
    case OP_##name##_1: {                                                       \
        const part a = entry(first, 0, lanes), b = entry(second, 0, lanes);     \
        store(out, expression);                                                 \
        break;                                                                  \
    }
#define LOOP_CASE(name)                          \
    case OP_##name:                              \
        loop_##name(step, lanes, offset, count); \
        break;
#define LOOP_CASE_OF_PAIR(name, expression) LOOP_CASE(name)

INLINE void interpret(const sxo_loop *loop, const int lanes, ptrdiff_t offset, ptrdiff_t count)
{
    for (const sxo_instruction *step = loop->first, *end = loop->end; step < end; step++) {
        double *out = sxo_block_of(step->out, offset);
        const double *first = sxo_block_of(step->in[0], offset);
        const double *second = sxo_block_of(step->in[1], offset);
        switch (step->operation) {
            ARITHMETIC(ARITHMETIC_CASES)
            UNARY(LOOP_CASE_OF_PAIR)
            BINARY(LOOP_CASE_OF_PAIR)
            SXO_UNARY_UFUNCS(LOOP_CASE)
            SXO_BINARY_UFUNCS(LOOP_CASE)
            LOOP_CASE(where)
            LOOP_CASE(call)
        case OP_copy: memcpy(out, first, (size_t)(step->size * lanes) * sizeof(double)); break;
        case OP_take: take(step, lanes); break;
        case OP_matvec: matvec(step, lanes); break;
        case OP_convolve: convolve(step, lanes); break;
        case OP_search: search(step, lanes); break;
        case OP_lookup: lookup(step, lanes); break;
        case OP_running_sums: running_sums(step, lanes); break;
        case OP_complex_call: complex_call(step, lanes); break;
        case OP_add_rows: sum_rows(step, lanes); break;
        case OP_multiply_rows: multiply_rows(step, lanes); break;
        case OP_minimum_rows: minimum_rows(step, lanes); break;
        case OP_maximum_rows: maximum_rows(step, lanes); break;
        }
    }
}

KERNEL void run_block(const sxo_loop *loop, int lanes, ptrdiff_t offset, ptrdiff_t count)
{
    if (lanes == 1)
        interpret(loop, 1, offset, count);
    else
        interpret(loop, WIDTH, offset, count);
}

KERNEL void run(const sxo_tape *tape, ptrdiff_t count)
{
    for (const sxo_loop *loop = tape->loops; loop < tape->loops + count; loop++)
        for (ptrdiff_t offset = 0; offset < loop->doubles; offset += tape->block) {
            const ptrdiff_t left = loop->doubles - offset;
            run_block(loop, tape->lanes, offset, left < tape->block ? left : tape->block);
        }
}

#define INTERPRETER(name) {name, WIDTH, OPERATIONS, run, run_block}

#endif
