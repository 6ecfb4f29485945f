/* The passes of the lean solver, in order. One C file includes this for each instruction set.
 *
 * The passes of the error analysis take several groups at a time if the model is a function, so
 * that one call of it serves many curves. With a tape they take one group.
 */
#ifndef SXO_PASSES_H
#define SXO_PASSES_H

#include <stdlib.h>

#include "fit/descent.h"
#include "fit/probes.h"

#define EACH_GROUP(g)                                                   \
    for (group *g = group_at(s, 0), *end_ = group_at(s, used); g < end_; \
         g = (group *)((char *)g + group_bytes((size_t)n)))

/* Fills the groups with the next curves that have this outcome. Returns how many it has used. */
INLINE ptrdiff_t gather(solver *s, const int n, sxo_outcome outcome, ptrdiff_t *next)
{
    const sxo_fit *fit = s->fit;
    for (ptrdiff_t used = 0; used < s->group_count; used++) {
        group *g = group_at(s, used);
        for (g->count = 0; g->count < s->lanes && *next < fit->curves; ++*next) {
            if (fit->outcomes[*next] != (int8_t)outcome)
                continue;
            load_curve(s, g, n, g->count, *next);
            if (outcome != SXO_PENDING)
                restore_point(fit, g, n, g->count);
            g->count++;
        }
        if (!g->count)
            return used;
    }
    return s->group_count;
}

/* Evaluates the trial points of these groups through the caller's function. */
OUT_OF_LINE void evaluate_by_call(solver *s, ptrdiff_t used)
{
    const sxo_fit *fit = s->fit;
    const int n = fit->n;
    const double *answers = fit->answers;
    ptrdiff_t count = 0;
    EACH_GROUP(g)
        for (int lane = 0; lane < g->count; lane++, count++) {
            fit->asked_curves[count] = g->curves[lane];
            for (int i = 0; i < n; i++)
                fit->asked_params[count * n + i] = AT(arrays_of(g, n).trial[i], lane);
        }
    s->is_stopped = s->is_stopped || fit->call_model(fit->owner, count);
    EACH_GROUP(g) {
        const part size = g->data_size; /* which restore_point may have replaced */
        for (int lane = 0; lane < g->count; lane++)
            load_curve(s, g, n, lane, g->curves[lane]);
        g->data_size = size;
        evaluate(s, g, answers);
        answers += g->count * (n + 1) * fit->y.size;
    }
}

/* Returns 0 if the call has been stopped, and the sums are then not to be used. */
INLINE int evaluate_groups(solver *s, ptrdiff_t used)
{
    if (s->fit->tape)
        evaluate(s, group_at(s, 0), NULL);
    else
        evaluate_by_call(s, used);
    return !s->is_stopped;
}

/* In place of the descent: takes each start as it is. */
OUT_OF_LINE void measure_starts(solver *s)
{
    const sxo_fit *fit = s->fit;
    const int n = fit->n;
    for (ptrdiff_t next = 0, used; (used = gather(s, n, SXO_PENDING, &next));) {
        EACH_GROUP(g) {
            const arrays a = arrays_of(g, n);
            for (int lane = 0; lane < g->count; lane++)
                for (int i = 0; i < n; i++)
                    AT(a.x[i], lane) = AT(a.trial[i], lane) = row_of(fit->start, g->curves[lane])[i];
        }
        if (!evaluate_groups(s, used))
            return;
        EACH_GROUP(g) {
            const arrays a = arrays_of(g, n);
            memcpy(a.sums, a.at_trial, (size_t)SUM_COUNT(n) * sizeof(part));
            part size = size_of_terms(fit, g, n);
            for (int lane = 0; lane < g->count; lane++) {
                save_point(fit, g, n, lane, AT(size, lane));
                fit->outcomes[g->curves[lane]] = SXO_STATIONARY;
            }
        }
    }
}

INLINE void test_all_quickly(solver *s, const int n)
{
    const sxo_fit *fit = s->fit;
    for (ptrdiff_t next = 0, used; (used = gather(s, n, SXO_STATIONARY, &next));) {
        EACH_GROUP(g) {
            estimate_errors(fit, g, n);
            place_quick_probe(fit, g, n);
        }
        if (!evaluate_groups(s, used))
            return;
        EACH_GROUP(g)
            write_results(s, g, n, ~lanes_of(passes_quick_test(fit, g, n)));
    }
}

/* Gives each STATIONARY curve its results, or the outcome SUSPECT or DOUBTED. */
OUT_OF_LINE void test_quickly(solver *s)
{
    WITH_N(s, test_all_quickly(s, n))
}

/* Gives each SUSPECT curve its results, or the outcome DOUBTED. */
OUT_OF_LINE void test_fully(solver *s)
{
    const sxo_fit *fit = s->fit;
    const int n = fit->n;
    for (ptrdiff_t next = 0, used; (used = gather(s, n, SXO_SUSPECT, &next));) {
        EACH_GROUP(g)
            estimate_errors(fit, g, n);
        for (int k = 0; k < n; k++) {
            EACH_GROUP(g)
                place_full_probe(fit, g, n, k);
            if (!evaluate_groups(s, used))
                return;
            EACH_GROUP(g)
                read_full_probe(g, n, k);
        }
        EACH_GROUP(g)
            find_sensitivities(g, n);
        for (int k = 0; k < n; k++) {
            int is_needed = 0;
            EACH_GROUP(g)
                is_needed |= place_far_probe(g, n, k);
            if (!is_needed)
                continue;
            if (!evaluate_groups(s, used))
                return;
            EACH_GROUP(g)
                read_far_probe(g, n, k);
        }
        EACH_GROUP(g) {
            if (!fit->is_solved)
                check_hessian(g, n);
            write_results(s, g, n, 0);
        }
    }
}

/* Returns the next `bytes` of some memory, and moves on to where a register may start. */
INLINE void *carve(char **next, size_t bytes)
{
    const size_t alignment = SXO_WIDEST * sizeof(double);
    char *start = *next + (alignment - (uintptr_t)*next % alignment) % alignment;
    *next = start + bytes;
    return start;
}

KERNEL int fit_curves(const sxo_fit *fit)
{
    solver s = {0};
    s.fit = fit;
    s.lanes = fit->is_spread ? 1 : WIDTH;
    s.block = SXO_BLOCK_REGISTERS * (fit->is_spread ? SXO_WIDEST : WIDTH);
    s.group_count = fit->tape ? 1 : fit->batch / s.lanes;
    s.until_poll = fit->evaluations_per_poll;

    const size_t n = (size_t)fit->n, doubles = (size_t)(fit->y.size * s.lanes);
    const size_t sizes[] = {
        (doubles + SXO_WIDEST) * sizeof(double),
        (n + 1) * sizeof(double *),
        fit->tape ? 0 : (n + 1) * SXO_LONGEST_BLOCK * sizeof(double),
        ((SXO_WIDEST / WIDTH + 1) * SUM_COUNT(n) + n) * sizeof(part),
        (size_t)s.group_count * group_bytes(n),
    };
    const size_t padding = 6 * SXO_WIDEST * sizeof(double);
    char *memory = calloc(1, 2 * sizes[0] + sizes[1] + sizes[2] + sizes[3] + sizes[4] + padding);
    char *next = memory;
    if (!memory)
        return -1;
    s.y = carve(&next, sizes[0]);
    s.weights = carve(&next, sizes[0]);
    s.columns = carve(&next, sizes[1]);
    s.blocks = carve(&next, sizes[2]);
    s.partial_sums = carve(&next, sizes[3]);
    s.groups = carve(&next, sizes[4]);
    for (size_t j = 0; j < doubles; j++)
        s.weights[j] = 1;

    if (fit->is_solved)
        measure_starts(&s);
    else
        descend(&s);
    if (!s.is_stopped)
        test_quickly(&s);
    if (!s.is_stopped)
        test_fully(&s);
    free(memory);
    return s.is_stopped;
}

#endif
