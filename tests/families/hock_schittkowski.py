"""Problems from Hock and Schittkowski (1981), with their starts and optima."""

from math import exp, log, prod, sin, sqrt

from simplexopt import Constraint

from . import Case

CASES = []


def add(number, fun, x0, optimum, *, zero=None, positive=None, bounds=None):
    constraints = []
    if zero:
        constraints.append(Constraint(lambda x: zero(*x), 0, 0))
    if positive:
        constraints.append(Constraint(lambda x: positive(*x), lower=0))
    CASES.append(Case(f"hs{number}", lambda x: fun(*x), x0, optimum, bounds, constraints))


# fmt: off
add(6, lambda a, b: (1 - a) ** 2, [-1.2, 1], 0, zero=lambda a, b: 10 * (b - a * a))
add(7, lambda a, b: log(1 + a * a) - b, [2, 2], -sqrt(3),
    zero=lambda a, b: (1 + a * a) ** 2 + b * b - 4)
add(10, lambda a, b: a - b, [-10, 10], -1, positive=lambda a, b: 1 - 3 * a * a + 2 * a * b - b * b)
add(14, lambda a, b: (a - 2) ** 2 + (b - 1) ** 2, [2, 2], 9 - 2.875 * sqrt(7),
    zero=lambda a, b: a - 2 * b + 1, positive=lambda a, b: 1 - a * a / 4 - b * b)
add(18, lambda a, b: 0.01 * a * a + b * b, [2, 2], 5, bounds=[(2, 50), (0, 50)],
    positive=lambda a, b: [a * b - 25, a * a + b * b - 25])
add(26, lambda a, b, c: (a - b) ** 2 + (b - c) ** 4, [-2.6, 2, 2], 0,
    zero=lambda a, b, c: (1 + b * b) * a + c**4 - 3)
add(29, lambda a, b, c: -a * b * c, [1, 1, 1], -16 * sqrt(2),
    positive=lambda a, b, c: 48 - a * a - 2 * b * b - 4 * c * c)
add(35, lambda a, b, c: 9 - 8*a - 6*b - 4*c + 2*a*a + 2*b*b + c*c + 2*a*b + 2*a*c, [0.5] * 3, 1 / 9,
    positive=lambda a, b, c: 3 - a - b - 2 * c, bounds=[(0, None)] * 3)
add(39, lambda a, b, c, d: -a, [2] * 4, -1,
    zero=lambda a, b, c, d: [b - a**3 - c * c, a * a - b - d * d])
add(40, lambda a, b, c, d: -a * b * c * d, [0.8] * 4, -0.25,
    zero=lambda a, b, c, d: [a**3 + b * b - 1, a * a * d - c, d * d - b])
add(43, lambda a, b, c, d: a*a + b*b + 2*c*c + d*d - 5*a - 5*b - 21*c + 7*d, [0] * 4, -44,
    positive=lambda a, b, c, d: [8 - a*a - b*b - c*c - d*d - a + b - c + d,
                                 10 - a*a - 2*b*b - c*c - 2*d*d + a + d,
                                 5 - 2*a*a - b*b - c*c - 2*a + b + d])
add(64, lambda a, b, c: 5*a + 50000/a + 20*b + 72000/b + 10*c + 144000/c, [1, 1, 1], 6299.842428,
    positive=lambda a, b, c: 1 - 4 / a - 32 / b - 120 / c, bounds=[(1e-5, None)] * 3)
add(65, lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [-4.5, 4.5, 0],
    0.9535288567, positive=lambda a, b, c: 48 - a * a - b * b - c * c,
    bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)])
add(71, lambda a, b, c, d: a * d * (a + b + c) + c, [1, 5, 5, 1], 17.0140173, bounds=[(1, 5)] * 4,
    zero=lambda *x: sum(v * v for v in x) - 40, positive=lambda *x: prod(x) - 25)
add(77, lambda a, b, c, d, e: (a-1)**2 + (a-b)**2 + (c-1)**2 + (d-1)**4 + (e-1)**6, [2] * 5,
    0.24150513,
    zero=lambda a, b, c, d, e: [a*a*d + sin(d - e) - 2*sqrt(2), b + c**4 * d*d - 8 - sqrt(2)])
add(80, lambda *x: exp(prod(x)), [-2, 2, 2, -1, -1], 0.0539498478,
    zero=lambda a, b, c, d, e: [a*a + b*b + c*c + d*d + e*e - 10, b*c - 5*d*e, a**3 + b**3 + 1],
    bounds=[(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3)
add(100, lambda a, b, c, d, e, f, g: ((a-10)**2 + 5*(b-12)**2 + c**4 + 3*(d-11)**2 + 10*e**6
                                      + 7*f*f + g**4 - 4*f*g - 10*f - 8*g),
    [1, 2, 0, 4, 0, 1, 1], 680.6300573,
    positive=lambda a, b, c, d, e, f, g: [127 - 2*a*a - 3*b**4 - c - 4*d*d - 5*e,
                                          282 - 7*a - 3*b - 10*c*c - d + e,
                                          196 - 23*a - b*b - 6*f*f + 8*g,
                                          -4*a*a - b*b + 3*a*b - 2*c*c - 5*f + 11*g])
# The book's 7049.330923 can be beaten; this is the value of CEC 2006's g10, the same problem.
add(106, lambda a, b, c, *rest: a + b + c, [5000, 5000, 5000, 200, 350, 150, 225, 425],
    7049.24802053, bounds=[(100, 1e4), (1e3, 1e4), (1e3, 1e4)] + [(10, 1e3)] * 5,
    positive=lambda a, b, c, d, e, f, g, h: [1 - 0.0025*(d + f), 1 - 0.0025*(e + g - d),
                                             1 - 0.01*(h - e),
                                             a*f - 833.33252*d - 100*a + 83333.333,
                                             b*g - 1250*e - b*d + 1250*d,
                                             c*h - 1250000 - c*e + 2500*e])
# fmt: on
