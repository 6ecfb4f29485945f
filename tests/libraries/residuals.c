/* Residuals in machine code, for tests/least_squares/test_interface.py. */

int valley(int n, double *x, int m, double *out, void *data) {
    if (m) { out[0] = 10 * (x[1] - x[0] * x[0]); out[1] = 1 - x[0]; }
    x[0] = -7;
    return 2;
}
int nothing(int n, double *x, int m, double *out, void *data) { return 0; }
int growing(int n, double *x, int m, double *out, void *data) { return m + 1; }
