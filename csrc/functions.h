/* The built-in problems. None writes to x, allocates or keeps state; `data` is ignored. */
#ifndef SXO_FUNCTIONS_H
#define SXO_FUNCTIONS_H

typedef double (*sxo_objective)(int n, double *x, void *data);
/* Writes one value per constraint; <= 0 is feasible. */
typedef void (*sxo_constraints)(int n, double *x, double *out, void *data);

typedef struct {
    const char *name;
    sxo_objective objective;
    /* The functions are defined for n = min_size, min_size + size_step, ... up to max_size. */
    int min_size, max_size, size_step;
    /* Both NULL if the problem has no constraints. */
    sxo_constraints constraints;
    int (*count_constraints)(int n);
} sxo_problem;

/* The elementary functions behind the problems, exposed so that their error can be measured. */
typedef enum { SXO_SIN, SXO_COS, SXO_COS_PI, SXO_EXP, SXO_LOG, SXO_ATAN } sxo_elementary;

/* Everything, compiled for one instruction set. */
typedef struct {
    const char *name;
    const sxo_problem *problems; /* ends with a NULL name */
    double (*elementary)(sxo_elementary which, double x);
} sxo_kernels;

/* The fastest set that this CPU runs. Slow: ask once. */
const sxo_kernels *sxo_choose_kernels(void);

/* NULL if there is no such problem. */
const sxo_problem *sxo_find_problem(const sxo_kernels *kernels, const char *name);

#endif
