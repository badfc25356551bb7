/* Written by symreliab. C99; link with -lm. */
#include <errno.h>
#include <math.h>

/* The value. It sets errno to EDOM if that is NAN. */
static double checked_result(double x)
{
    if (isnan(x)) errno = EDOM;
    return x;
}

/* A Chebyshev series in several variables, by Clenshaw's recurrence along each. */
static double chebyshev_series(int axes, const double *z, const int *counts, const double *terms)
{
    if (axes == 0) return *terms;
    int stride = 1;
    for (int n = 1; n < axes; n++) stride *= counts[n];
    double next = 0.0, later = 0.0;
    for (int n = counts[0] - 1; n >= 0; n--) {
        const double term = chebyshev_series(axes - 1, z + 1, counts + 1, terms + n * stride);
        const double sum = term + (n ? 2.0 : 1.0) * z[0] * next - later;
        later = next;
        next = sum;
    }
    return next;
}

/* A tree of pieces. A fork is its axis, its cut and the position of its upper part. A leaf is -1, a factor,
   whether its series is of the logarithm, five numbers that place each axis, and the coefficients. */
static double tree_value(const double *row, int axes, const double *x)
{
    const double *at = row;
    while (*at >= 0.0) at = x[(int) at[0]] >= at[1] ? row + (long) at[2] : at + 3;
    double z[3];
    int counts[3];
    for (int n = 0; n < axes; n++) {
        const double *axis = at + 3 + 5 * n;
        z[n] = ((axis[1] != 0.0 ? log(axis[1] * (x[n] - axis[0])) : x[n]) - axis[2]) / axis[3];
        counts[n] = (int) axis[4];
    }
    const double series = chebyshev_series(axes, z, counts, at + 3 + 5 * axes);
    return at[1] * (at[2] != 0.0 ? exp(series) : series);
}

static double function_0(const double *point)
{
    static const double pieces[] = {
        -1.0, 24.251328660426708, 1.0, 0.0, 1.0, 2.851891237328101, 1.753278948659991, 19.0,
        -0.0908176134343136, -0.6266627979607164, 0.08175916786610721, -0.025749351402057974,
        0.008795147108375402, -0.003152346244875824, 0.001172523875617306, -0.000449159660298567,
        0.00017608671097349426, -7.032400353143434e-05, 2.8517850059250893e-05, -1.1714100580068054e-05,
        4.864622104389094e-06, -2.0392263788970855e-06, 8.617995094634123e-07, -3.6678663578387175e-07,
        1.5707372442302914e-07, -6.763183490413743e-08, 2.9259755646160457e-08
    };
    if (!(point[0] >= 3.0 && point[0] <= 100.0)) return checked_result(NAN);
    return tree_value(pieces, 1, point);
}

/* Approximation(argmin((c*(1 - exp(-0.0322937924925819*T))**5.2793044418183 + 1 - (1 -
 * exp(-0.0322937924925819*T))**5.2793044418183)/Integral(1 - (1 -
 * exp(-0.0322937924925819*u))**5.2793044418183, (u, 0, T)), T)) */
double best_age(double c)
{
    if (!(c >= 0.0)) return checked_result(NAN);
    return checked_result(function_0((const double[]){c}));
}
