"""C99 for the special functions that closed forms hold. Each follows those it uses, here or in ``runtime``.

Where a function cannot vouch for its digits it gives NAN, which the exported function reports through errno.
"""

SPECIAL_HELPERS = {
    "real_log_gamma": """
/* log Gamma(x), which is complex for x below zero, where lgamma gives its real part. */
static double real_log_gamma(double x)
{
    return x < 0.0 ? NAN : lgamma(x);
}""",
    "modulo": """
/* The remainder with the sign of the divisor. */
static double modulo(double x, double divisor)
{
    const double rest = fmod(x, divisor);
    return rest != 0.0 && (rest < 0.0) != (divisor < 0.0) ? rest + divisor : rest;
}""",
    "lambert_w": """
/* Lambert's W on branch 0 or -1: a series at the branch point, else Fritsch's iteration. */
static double lambert_w(double x, double branch)
{
    const double gap = exp(1.0) * ((x + 0.36787944117144233) - 1.2428753672788363e-17);
    const double p = (branch ? -1.0 : 1.0) * sqrt(fabs(gap) < 1e-15 ? 0.0 : 2.0 * gap), near = log1p(x);
    double w = -1.0 + p * (1.0 + p * (-1.0 / 3.0 + p * (11.0 / 72.0 + p * (-43.0 / 540.0
        + p * (769.0 / 17280.0 + p * (-221.0 / 8505.0 + p * 680863.0 / 43545600.0))))));
    if (branch != 0.0 && (branch != -1.0 || x >= 0.0)) return x == 0.0 ? -INFINITY : NAN;
    if (x == 0.0 || x == INFINITY) return x;
    if (fabs(p) < 0.02) return w;
    if (x > -0.25) w = branch ? log(-x) - log(-log(-x)) : near * (1.0 - log1p(near) / (2.0 + near));
    for (int n = 0; n < 3; n++) {
        const double error = (branch ? log(-x) - log(-w) : log(x / w)) - w;
        const double bend = 2.0 * (1.0 + w) * (1.0 + w + 2.0 * error / 3.0);
        w *= 1.0 + error / (1.0 + w) * (bend - error) / (bend - 2.0 * error);
    }
    return w;
}""",
    "inverse_erfc": """
/* Newton's method on log(erfc(x)), which is concave. */
static double inverse_erfc(double y)
{
    if (y > 1.0) return -inverse_erfc(2.0 - y);
    double x = sqrt(-log(y));
    for (int n = 0; n < 12 && isfinite(x); n++)
        x += (log_erfc(x) - log(y)) * exp(log_scaled_erfc(x)) * sqrt(acos(-1.0)) / 2.0;
    return x;
}""",
    "inverse_erf": """
static double inverse_erf(double y)
{
    if (fabs(y) > 0.5) return copysign(inverse_erfc(1.0 - fabs(y)), y);
    double x = y;
    for (int n = 0; n < 6; n++) x -= (erf(x) - y) * exp(x * x) * sqrt(acos(-1.0)) / 2.0;
    return x;
}""",
    "log_beta": """
static double log_beta(double a, double b)
{
    return lgamma(fmin(a, b)) - log_gamma_ratio(fmax(a, b), a + b, fmin(a, b));
}""",
    "beta_ratio": """
/* The regularised incomplete beta function at x, where rest is 1 - x, by its continued fraction. */
static double beta_ratio(double a, double b, double x, double rest)
{
    if (!(a > 0.0 && b > 0.0 && x >= 0.0 && rest >= 0.0)) return NAN;
    if (x * (b + 1.0) > rest * (a + 1.0)) return 1.0 - beta_ratio(b, a, rest, x);
    double c = INFINITY, d = 1.0, result = 1.0;
    for (int n = 1; n < 200000; n++) {
        const int m = n / 2;
        const double step = x * (n % 2 ? -(a + m) * (a + b + m) : m * (b - m)) / ((a + n - 1.0) * (a + n));
        d = 1.0 / (1.0 + step * d);
        c = 1.0 + step / c;
        result *= c * d;
        if (n % 2 && fabs(c * d - 1.0) < 5e-16)
            return result * exp(a * log(x) + b * (x < 0.5 ? log1p(-x) : log(rest)) - log_beta(a, b)) / a;
    }
    return NAN;
}""",
    "incomplete_beta": """
/* The regularised integral of the beta density from low to high. */
static double incomplete_beta(double a, double b, double low, double high)
{
    if (low > a / (a + b)) return beta_ratio(b, a, 1.0 - low, low) - beta_ratio(b, a, 1.0 - high, high);
    return beta_ratio(a, b, high, 1.0 - high) - beta_ratio(a, b, low, 1.0 - low);
}""",
    "unscaled_incomplete_beta": """
static double unscaled_incomplete_beta(double a, double b, double low, double high)
{
    return exp(log_beta(a, b)) * incomplete_beta(a, b, low, high);
}""",
    "hurwitz_zeta": """
/* The sum of (x + n)^-s, by the formula of Euler and Maclaurin. At s = 1 it is minus the digamma function. */
static double hurwitz_zeta(double s, double x)
{
    const double weights[] = {1.0 / 12.0, -1.0 / 720.0, 1.0 / 30240.0, -1.0 / 1209600.0, 1.0 / 47900160.0};
    double total = 0.0;
    if (!(s > -2.0 && x > -1e6)) return NAN;
    for (; x < 25.0 + fmin(s, 1e3); x += 1.0) total += pow(x, -s);
    double term = s * pow(x, -s - 1.0);
    total += (s == 1.0 ? -log(x) : pow(x, 1.0 - s) / (s - 1.0)) + pow(x, -s) / 2.0;
    for (int n = 0; n < 5; n++) {
        total += weights[n] * term;
        term *= (s + 2.0 * n + 1.0) * (s + 2.0 * n + 2.0) / (x * x);
    }
    return total;
}""",
    "zeta_function": """
static double zeta_function(double s, double x)
{
    return s == 1.0 ? NAN : hurwitz_zeta(s, x);
}""",
    "polygamma": """
static double polygamma(double order, double x)
{
    if (order < 0.0 || order != floor(order)) return NAN;
    return (fmod(order, 2.0) ? 1.0 : -1.0) * tgamma(order + 1.0) * hurwitz_zeta(order + 1.0, x);
}""",
    "alternating_zeta": """
static double alternating_zeta(double s)
{
    return s == 1.0 ? log(2.0) : -expm1((1.0 - s) * log(2.0)) * hurwitz_zeta(s, 1.0);
}""",
    "half_line_integral": """
/* The integral over x > 0 of exp(f(x, log x, p) - rate x), by a double-exponential rule. */
static double half_line_integral(double (*f)(double, double, const double *), double rate, const double *p)
{
    double total = 0.0;
    for (int n = -1500; n < 1200; n++) {
        const double u = n / 128.0, log_x = u - exp(-u) - log(rate), x = exp(log_x);
        total += exp(f(x, log_x, p) + log_x - rate * x) * (1.0 + exp(-u));
    }
    return total / 128.0;
}""",
    "lerch": """
static double lerch_integrand(double x, double log_x, const double *p)
{
    const double share = p[0] * exp(-x), below = p[0] > 0.0 ? 1.0 - p[0] - p[0] * expm1(-x) : 1.0 - share;
    return (p[1] - 1.0) * log_x - log(below) - lgamma(p[1]);
}

/* The sum of z^n / (n + offset)^order from n = 0, continued to every z up to 1. */
static double lerch(double z, double order, double offset)
{
    if (!(offset > 0.0 && z <= 1.0)) return NAN;
    if (z == 1.0) return zeta_function(order, offset);
    if (fabs(z) > 0.8 && order > 0.001)
        return half_line_integral(lerch_integrand, offset, (const double[]){z, order});
    double total = 0.0, size = 0.0;
    for (int n = 0; n < 1000000 && fabs(z) < 1.0; n++) {
        const double term = pow(z, n) * pow(n + offset, -order);
        total += term;
        size += fabs(term);
        if (fabs(term) <= 1e-17 * (1.0 - fabs(z)) * size) return size < 1e6 * fabs(total) ? total : NAN;
    }
    return NAN;
}""",
    "polylogarithm": """
static double polylogarithm(double order, double z)
{
    return z * lerch(z, order, 1.0);
}""",
    "hypergeometric": """
static double tricomi_integrand(double x, double log_x, const double *p)
{
    return (p[0] - 1.0) * log_x - p[1] * log1p(-p[2] * x) - lgamma(p[0]);
}

static double euler_integrand(double x, double log_x, const double *p)
{
    const double below = p[2] > 0.0 ? 1.0 - p[2] - p[2] * expm1(-x) : 1.0 - p[2] * exp(-x);
    return (p[0] - 1.0) * (x < 1e-17 ? log_x : log_one_minus_exp(-x)) - p[1] * log(below);
}

/* pFq(a; b; z): by its series or, where that is slow or cancels, by an integral or Kummer's identity. */
static double hypergeometric(int p, const double *a, int q, const double *b, double z)
{
    for (int n = 0; n < 2 && p == 2 && q < 2; n++) {
        const double first = a[n], second = a[1 - n];
        if (q == 0 && z < 0.0 && first > 0.001 && first < 1000.0)
            return half_line_integral(tricomi_integrand, 1.0, (const double[]){first, second, z});
        if (q == 1 && (z < -0.5 || (z > 0.9 && z < 1.0)) && first > 0.001 && b[0] > first + 0.001)
            return half_line_integral(euler_integrand, first, (const double[]){b[0] - first, second, z})
                * exp(-log_beta(first, b[0] - first));
    }
    /* The identities of Pfaff and Kummer do not hold for a series that ends. */
    int ends = 0;
    for (int k = 0; k < p; k++) ends |= a[k] <= 0.0 && a[k] == floor(a[k]);
    if (p == 2 && q == 1 && z < 0.0 && !ends)
        return pow(1.0 - z, -a[0])
            * hypergeometric(2, (const double[]){a[0], b[0] - a[1]}, 1, b, z / (z - 1.0));
    const int turned = p == 1 && q == 1 && z < 0.0 && !ends;
    double term = 1.0, total = 1.0, size = 1.0, scale = turned ? z : 0.0;
    for (int n = 0; n < 3000000 && isfinite(size); n++) {
        double ratio = (turned ? -z : z) / (n + 1.0);
        for (int k = 0; k < p; k++) ratio *= n + (turned ? b[0] - a[0] : a[k]);
        for (int k = 0; k < q && ratio != 0.0; k++) ratio /= n + b[k];
        total += term *= ratio;
        size += fabs(term);
        if (size > 1e200) {
            term /= 1e200, total /= 1e200, size /= 1e200;
            scale += log(1e200);
        }
        if (term == 0.0 || (n > 8 && fabs(term) <= 1e-17 * (1.0 - fabs(ratio)) * size))
            return size < 1e7 * fabs(total) ? copysign(exp(log(fabs(total)) + scale), total) : NAN;
    }
    return NAN;
}""",
    "hankel_series": """
/* The even or odd terms of the Bessel functions' series for large x. ``sign`` is that of their ratio. */
static double hankel_series(double order, double x, int odd, double sign)
{
    double term = 1.0, total = odd ? 0.0 : 1.0;
    for (int n = 1; n < 40; n++) {
        term *= (4.0 * order * order - (2.0 * n - 1.0) * (2.0 * n - 1.0)) / (8.0 * n * x);
        if (n % 2 == 0) term *= sign;
        if (n % 2 == odd) total += term;
    }
    return total;
}""",
    "scaled_bessel_i": """
/* exp(-x) I(order, x), for x >= 0. */
static double scaled_bessel_i(double order, double x)
{
    if (order == floor(order)) order = fabs(order);
    if (x > 30.0 + order * order)
        return (hankel_series(order, x, 0, 1.0) - hankel_series(order, x, 1, 1.0))
            / sqrt(2.0 * acos(-1.0) * x);
    double term = 1.0, total = 1.0, scale = log_power(order, x / 2.0) - lgamma(order + 1.0) - x;
    for (double n = 1.0; n < 1e7 && (n < -order + 1.0 || fabs(term) > 1e-17 * fabs(total)); n += 1.0) {
        total += term *= x * x / (4.0 * n * (n + order));
        if (fabs(total) > 1e200) {
            term /= 1e200, total /= 1e200;
            scale += log(1e200);
        }
    }
    return x < 0.0 ? NAN : gamma_sign(order + 1.0) * copysign(exp(log(fabs(total)) + scale), total);
}""",
    "log_scaled_bessel_i": """
static double log_scaled_bessel_i(double order, double x)
{
    return log(scaled_bessel_i(order, x));
}""",
    "bessel_i": """
static double bessel_i(double order, double x)
{
    return scaled_bessel_i(order, x) * exp(x / 2.0) * exp(x / 2.0);
}""",
    "scaled_bessel_k": """
/* exp(x) K(order, x), by the trapezoidal rule on the integral of exp(-x cosh(u)) cosh(order u). */
static double scaled_bessel_k(double order, double x)
{
    const double step = 0.5 / sqrt(10.0 + hypot(order, x)), peak = asinh(fabs(order) / x);
    double total = 0.5, term = 1.0;
    if (!(x > 0.0 && isfinite(x))) return x == 0.0 ? INFINITY : x > 0.0 ? 0.0 : NAN;
    for (double n = 1.0; isfinite(total) && (n * step < peak || term > 1e-17 * total); n += 1.0) {
        const double u = n * step, fall = 2.0 * x * sinh(u / 2.0) * sinh(u / 2.0);
        total += term = (exp(order * u - fall) + exp(-order * u - fall)) / 2.0;
    }
    return total * step;
}""",
    "bessel_k": """
static double bessel_k(double order, double x)
{
    return scaled_bessel_k(order, x) * exp(-x);
}""",
    "bessel_j": """
/* J(order, x) for x >= 0: by its series, by Hankel's for large x, and between them by Miller's recurrence. */
static double bessel_j(double order, double x)
{
    const double pi = acos(-1.0), phase = pi * (order / 2.0 + 0.25), base = order - ceil(order) + 1.0;
    if (order < 0.0 && order == floor(order)) return (fmod(order, 2.0) ? -1.0 : 1.0) * bessel_j(-order, x);
    if (x * x < 16.0 + 4.0 * fabs(order))
        return exp(log_power(order, x / 2.0) - lgamma(order + 1.0)) * gamma_sign(order + 1.0)
            * hypergeometric(0, 0, 1, (const double[]){order + 1.0}, -x * x / 4.0);
    if (x > 30.0 + order * order) {
        const double even = hankel_series(order, x, 0, -1.0), odd = hankel_series(order, x, 1, -1.0);
        const double c = cos(x) * cos(phase) + sin(x) * sin(phase);
        const double s = sin(x) * cos(phase) - cos(x) * sin(phase);
        return (even * c - odd * s) * sqrt(2.0 / (pi * x));
    }
    double above = 0.0, here = 1e-200, total = 0.0, result = 0.0;
    const double wanted = ceil(order) - 1.0;
    for (double n = floor(fmax(x, order) + 30.0 + 10.0 * cbrt(x)); n >= fmin(wanted, 0.0); n -= 1.0) {
        const double below = 2.0 * (base + n) / x * here - above;
        if (n == wanted) result = here;
        if (n >= 0.0 && !fmod(n, 2.0))
            total += here * (base + n) * exp(lgamma(base + n / 2.0) - lgamma(n / 2.0 + 1.0));
        above = here, here = below;
    }
    return result / total * pow(x / 2.0, base);
}""",
    "exponential_integral": """
/* Ei(x). */
static double exponential_integral(double x)
{
    if (x < 0.0) return -exp(log_upper_gamma(0.0, -x));
    const double ones[] = {1.0, 1.0}, twos[] = {2.0, 2.0};
    return 0.5772156649015329 + log(x) + x * hypergeometric(2, ones, 2, twos, x);
}""",
    "imaginary_erf": """
static double imaginary_erf(double x)
{
    return 2.0 * x / sqrt(acos(-1.0))
        * hypergeometric(1, (const double[]){0.5}, 1, (const double[]){1.5}, x * x);
}""",
    "wave_integral": """
static double lorentzian_integrand(double x, double log_x, const double *p)
{
    return p[0] * log_x - log1p(x * x);
}

/* Si(x), or Ci(x) if ``cosine``: by their series, and far out by their auxiliary functions. */
static double wave_integral(double x, int cosine)
{
    const double above[] = {1.0, 1.0, 0.5}, below[] = {2.0, 2.0, 1.5, 1.5}, powers[] = {0.0, 1.0};
    if (x < 0.0) return cosine ? NAN : -wave_integral(-x, 0);
    if (x < 4.0 && !cosine) return x * hypergeometric(1, above + 2, 2, below + 2, -x * x / 4.0);
    if (x < 4.0)
        return 0.5772156649015329 + log(x) - x * x / 4.0 * hypergeometric(2, above, 3, below, -x * x / 4.0);
    const double f = half_line_integral(lorentzian_integrand, x, powers);
    const double g = half_line_integral(lorentzian_integrand, x, powers + 1);
    return cosine ? f * sin(x) - g * cos(x) : acos(0.0) - f * cos(x) - g * sin(x);
}""",
}
