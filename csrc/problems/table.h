/* Every problem by name. Included once per instruction set. */
#include "functions.h"
#include "problems/iceo.h"
#include "problems/pedroso_box.h"
#include "problems/pedroso_constrained.h"

#define MAX_SIZE 1000000
#define FROM(size) size, MAX_SIZE, 1
#define ONLY(size) size, size, 1
#define UNCONSTRAINED NULL, NULL

static const sxo_problem PROBLEMS[] = {
    {"sphere", sphere, FROM(1), UNCONSTRAINED},
    {"ackley", ackley, FROM(1), UNCONSTRAINED},
    {"rosenbrock", rosenbrock, FROM(2), UNCONSTRAINED},
    {"griewank", griewank, FROM(1), UNCONSTRAINED},
    {"shekel", shekel, 1, ICEO_SIZE, 1, UNCONSTRAINED},
    {"michalewicz", michalewicz, FROM(1), UNCONSTRAINED},
    {"langerman", langerman, 1, ICEO_SIZE, 1, UNCONSTRAINED},
    {"keane", keane, FROM(1), keane_constraints, two_constraints},
    {"crescent", crescent, ONLY(2), crescent_constraints, two_constraints},
    {"luus", luus, ONLY(3), luus_constraints, two_constraints},
    {"polygon", polygon, 4, 2 * MAX_CORNERS, 2, polygon_constraints, count_polygon_constraints},
    {NULL, NULL, ONLY(0), UNCONSTRAINED},
};

KERNEL double elementary(sxo_elementary which, double x)
{
    v4 a = v_all(x);
    switch (which) {
    case SXO_SIN: a = v_sin(a); break;
    case SXO_COS: a = v_cos(a); break;
    case SXO_COS_PI: a = cos_of(reduce_half_turns(v_abs(a))); break;
    case SXO_EXP: a = v_exp(a); break;
    case SXO_LOG: a = v_log_abs(a); break;
    case SXO_ATAN: break;
    }
    return LANE(a, 0);
}
