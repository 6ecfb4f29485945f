/* A tape is a list of loops, and a loop is a list of instructions on vectors of one size.
 *
 * The interpreter runs a loop block by block, so that its intermediate values stay in the cache.
 * A tape serves `lanes` problems at once. If that is 1, a SIMD register holds neighbouring entries
 * of a vector. Otherwise it is the register's width, and a register holds one entry of each
 * problem: entry j of problem k is at index j * lanes + k. Both ways give the same bits.
 *
 * tracing/assembly.py writes tapes, and leaves room after each vector for a last, partial register.
 */
#ifndef SXO_TAPE_H
#define SXO_TAPE_H

#include <stddef.h>

#define SXO_WIDEST 8          /* doubles in the widest register */
#define SXO_BLOCK_REGISTERS 32 /* in a block of a tape for several problems */
#define SXO_LONGEST_BLOCK (SXO_BLOCK_REGISTERS * SXO_WIDEST) /* doubles */
#define SXO_PADDING (8 * SXO_WIDEST) /* zeros on each side of a signal that is convolved */

typedef struct {
    double *start;
    ptrdiff_t moves; /* all ones for a whole vector; zero for a scalar, or for a single block */
} sxo_operand;

/* The inner loop of a NumPy ufunc. */
typedef void (*sxo_ufunc_loop)(char **, const ptrdiff_t *, const ptrdiff_t *, void *);

typedef struct {
    int operation; /* an index of sxo_interpreter.operations */
    int scalars;   /* bit k says that in[k] is a scalar */
    sxo_operand out, in[3];
    /* The rest serves the operations that are not elementwise, and calls of ufuncs. */
    ptrdiff_t size;   /* entries of the result */
    ptrdiff_t length; /* entries that each of them combines, or the number of a ufunc's arguments */
    void *detail;     /* constants that the operation describes, or the data of a ufunc's loop */
    sxo_ufunc_loop call;
} sxo_instruction;

typedef struct {
    const sxo_instruction *first, *end;
    ptrdiff_t doubles; /* in each vector */
} sxo_loop;

typedef struct sxo_tape sxo_tape;

/* The interpreter, compiled for one instruction set. */
typedef struct {
    const char *name;
    int width;                     /* doubles in a register */
    const char *const *operations; /* their names; the last is NULL */
    /* Runs the first `count` loops. */
    void (*run)(const sxo_tape *, ptrdiff_t count);
    /* Runs one block of a loop: `count` doubles, from `offset` on. */
    void (*run_block)(const sxo_loop *, int lanes, ptrdiff_t offset, ptrdiff_t count);
} sxo_interpreter;

struct sxo_tape {
    const sxo_interpreter *interpreter;
    int lanes;
    ptrdiff_t block; /* doubles in a block */
    ptrdiff_t loop_count;
    const sxo_loop *loops;
    const sxo_operand *inputs, *outputs;
};

/* Returns the fastest interpreter that this CPU can run. Asking the CPU is slow, so call it once. */
const sxo_interpreter *sxo_choose_interpreter(void);

/* Where an operand's block at `offset` begins. */
static inline double *sxo_block_of(sxo_operand operand, ptrdiff_t offset)
{
    return operand.start + (offset & operand.moves);
}

#endif
