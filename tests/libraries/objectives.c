/* Objectives in machine code, for tests/problem/test_compiled.py. */

double bowl(int n, double *x, void *data) {
    double total = 0, centre = data ? *(double *) data : 1;
    for (int i = 0; i < n; i++) total += (i + 1) * ((x[i] - centre) * (x[i] - centre));
    return total;
}
double vandal(int n, double *x, void *data) {
    double value = bowl(n, x, data);
    for (int i = 0; i < n; i++) x[i] = 1e9;
    return value;
}
double first(int n, double *x, void *data) { return x[0]; }

int (*holds_gil)(void);
int calls_with_gil;
double watched(int n, double *x, void *data) {
    calls_with_gil += holds_gil();
    return bowl(n, x, data);
}

#include <unistd.h>
volatile int entered, answered;
double waiting(int n, double *x, void *data) {
    entered = 1;
    for (int k = 0; k < 5000 && !answered; k++) usleep(1000);
    return answered;
}
