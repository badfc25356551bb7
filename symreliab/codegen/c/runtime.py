"""C99 for the few functions that rewritten formulas call and ``math.h`` lacks. Each follows those it uses."""

from symreliab.codegen.c.bounds import BOUND_HELPERS
from symreliab.codegen.c.pieces import PIECE_HELPERS
from symreliab.codegen.c.special import SPECIAL_HELPERS

HELPERS = {
    "checked_sum": """
/* The sum, or NAN where it cancels enough for another form of it to be tried. */
static double checked_sum(int count, const double *terms)
{
    double total = 0.0, size = 0.0;
    for (int n = 0; n < count; n++) {
        total += terms[n];
        size += fabs(terms[n]);
    }
    return size > 1e4 * fabs(total) ? NAN : total;
}""",
    "near_or_far": """
/* One value where an offset is within reach, and another beyond. */
static double near_or_far(double offset, double reach, double within, double beyond)
{
    return fabs(offset) < reach ? within : beyond;
}""",
    "exponential_sum": """
/* Given t, rates r and weights w: the sum of w[k] times the divided difference of exp(r t) over r[0] to r[k].
 * Those are the first row of the exponential of a bidiagonal matrix, found by scaling and squaring. */
static double exponential_sum(int length, const double *given)
{
    const int count = length / 2;
    const double t = given[0], *rates = given + 1, *weights = rates + count;
    double table[count][count], term[count][count], terms[count], size = 0.5;
    for (int k = 0; k < count; k++) size = fmax(size, fabs(rates[k] * t));
    if (!isfinite(size)) return NAN;
    const int squarings = (int)ceil(log2(2.0 * size));
    for (int i = 0; i < count; i++)
        for (int j = 0; j < count; j++) table[i][j] = term[i][j] = i == j;
    for (int n = 1; n < count + 17; n++)
        for (int i = 0; i < count; i++)
            for (int j = count - 1; j >= i; j--) {
                term[i][j] = (term[i][j] * ldexp(rates[j] * t, -squarings) + (j ? term[i][j - 1] : 0.0)) / n;
                table[i][j] += term[i][j];
            }
    for (int done = 1; done <= squarings; done++)
        for (int i = 0; i < count; i++) {
            for (int j = count - 1; j > i; j--) {
                double total = 0.0;
                for (int k = i; k <= j; k++) total += table[i][k] * table[k][j];
                table[i][j] = ldexp(total, i - j);
            }
            table[i][i] = exp(ldexp(rates[i] * t, done - squarings));
        }
    for (int k = 0; k < count; k++) terms[k] = weights[k] * pow(t, k) * table[0][k];
    return checked_sum(count, terms);
}""",
    "checked_result": """
/* The value. It sets errno to EDOM if that is NAN. */
static double checked_result(double x)
{
    if (isnan(x)) errno = EDOM;
    return x;
}""",
    "whole_steps": """
/* The floor, forgiving the rounding that makes 0.3 / 0.1 fall short of 3. */
static double whole_steps(double x)
{
    return fabs(x - rint(x)) <= 0x1p-48 * fabs(rint(x)) ? rint(x) : floor(x);
}""",
    "signum": """
static double signum(double x)
{
    return x > 0.0 ? 1.0 : x < 0.0 ? -1.0 : x;
}""",
    "heaviside": """
static double heaviside(double x, double at_zero)
{
    return x > 0.0 ? 1.0 : x < 0.0 ? 0.0 : x + at_zero;
}""",
    "log_power": """
/* exponent * log(base), where 0 to the power 0 is 1. */
static double log_power(double exponent, double base)
{
    return exponent == 0.0 ? 0.0 : exponent * log(base);
}""",
    "power_from_log": """
/* exp(exponent * logarithm), where 0 to the power 0 is 1. */
static double power_from_log(double exponent, double logarithm)
{
    return exponent == 0.0 ? 1.0 : exp(exponent * logarithm);
}""",
    "log_one_minus_exp": """
static double log_one_minus_exp(double x)
{
    return x > -0.7 ? log(-expm1(x)) : log1p(-exp(x));
}""",
    "log_either_way": """
/* The logarithm of value = 1 + excess, from whichever of the two has kept its digits. */
static double log_either_way(double value, double excess)
{
    return value < 0.5 ? log(value) : log1p(excess);
}""",
    "gamma_sign": """
static double gamma_sign(double x)
{
    return x < 0.0 && fmod(floor(x), 2.0) != 0.0 ? -1.0 : 1.0;
}""",
    "log_gamma_ratio": """
/* log|Gamma(y) / Gamma(x)| for y = x + offset, by Stirling's series where two logarithms would cancel. */
static double log_gamma_ratio(double x, double y, double offset)
{
    if (x < 1000.0 || y < 1000.0 || fabs(offset) > 0.9 * x) return lgamma(y) - lgamma(x);
    return (y - 0.5) * log1p(offset / x) + offset * (log(x) - 1.0 - 1.0 / (12.0 * x * y))
        - (pow(y, -3.0) - pow(x, -3.0)) / 360.0;
}""",
    "upper_gamma_fraction": """
/* exp(x) Gamma(a, x) / x^a by Legendre's continued fraction, for x >= 1 and x >= a. */
static double upper_gamma_fraction(double a, double x)
{
    double b = x + 1.0 - a, c = INFINITY, d = 1.0 / b, result = d;
    for (int n = 1; n < 100000 && isfinite(b); n++) {
        b += 2.0;
        d = 1.0 / (b - n * (n - a) * d);
        c = b - n * (n - a) / c;
        result *= c * d;
        if (fabs(c * d - 1.0) < 5e-16) return result;
    }
    return NAN;
}""",
    "lower_gamma_series": """
/* The logarithm of the lower incomplete gamma function, for x up to about a. */
static double lower_gamma_series(double a, double x)
{
    double term = 1.0 / a, total = term;
    for (int n = 1; n < 1000000 && term > 1e-17 * total; n++) {
        term *= x / (a + n);
        total += term;
    }
    return a > 0.0 && term <= 1e-17 * total ? a * log(x) - x + log(total) : NAN;
}""",
    "log_scaled_upper_gamma": """
/* log(exp(x) Gamma(a, x)) for any real a. */
static double log_scaled_upper_gamma(double a, double x)
{
    if (x >= 1.0 && x >= a) return a * log(x) + log(upper_gamma_fraction(a, x));
    if (a > 0.1 || (a > 0.0 && x == 0.0))
        return lgamma(a) + log1p(-exp(lower_gamma_series(a, x) - lgamma(a))) + x;
    if (x == 0.0) return INFINITY;
    /* The value at 1 plus the integral from x to 1, term by term. */
    const double log_x = log(x);
    double total = upper_gamma_fraction(a, 1.0) * exp(-1.0 - a * log_x), weight = 1.0;
    for (int n = 0; n < 22; weight /= -++n) {
        const double power = fabs(a + n);
        total -= weight * exp(fmin(n, -a) * log_x) * (power == 0.0 ? log_x : expm1(power * log_x) / power);
    }
    return a * log_x + log(total) + x;
}""",
    "log_reduced_upper_gamma": """
/* log(exp(x) Gamma(a, x) / x^a). */
static double log_reduced_upper_gamma(double a, double x)
{
    return x >= 1.0 && x >= a ? log(upper_gamma_fraction(a, x)) : log_scaled_upper_gamma(a, x) - a * log(x);
}""",
    "log_upper_gamma": """
static double log_upper_gamma(double a, double x)
{
    return x == INFINITY ? -INFINITY : log_scaled_upper_gamma(a, x) - x;
}""",
    "log_lower_gamma": """
static double log_lower_gamma(double a, double x)
{
    if (x < a + 1.0) return lower_gamma_series(a, x);
    return lgamma(a) + log1p(-exp(log_upper_gamma(a, x) - lgamma(a)));
}""",
    "lower_gamma_ratio": """
static double lower_gamma_ratio(double a, double x)
{
    return exp(log_lower_gamma(a, x) - lgamma(a));
}""",
    "log_upper_gamma_ratio": """
static double log_upper_gamma_ratio(double a, double x)
{
    return x < a ? log1p(-lower_gamma_ratio(a, x)) : log_upper_gamma(a, x) - lgamma(a);
}""",
    "log_scaled_erfc": """
/* log(exp(x^2) erfc(x)). */
static double log_scaled_erfc(double x)
{
    if (x < 5.0) return x * x + log(erfc(x));
    return log((x < 1e8 ? x * upper_gamma_fraction(0.5, x * x) : 1.0 / x) / sqrt(acos(-1.0)));
}""",
    "erfc_shortfall": """
/* 1 - sqrt(pi) x exp(x^2) erfc(x). */
static double erfc_shortfall(double x)
{
    if (x > 2.0) return upper_gamma_fraction(-0.5, x * x) / 2.0;
    return 1.0 - sqrt(acos(-1.0)) * x * exp(x * x) * erfc(x);
}""",
    "log_erfc": """
static double log_erfc(double x)
{
    return fabs(x) < 0.5 ? log1p(-erf(x)) : x < 5.0 ? log(erfc(x)) : log_scaled_erfc(x) - x * x;
}""",
    "log_normal_cdf": """
static double log_normal_cdf(double z)
{
    return z > 0.0 ? log1p(-erfc(z / sqrt(2.0)) / 2.0) : log_erfc(-z / sqrt(2.0)) - log(2.0);
}""",
    **BOUND_HELPERS,
    **SPECIAL_HELPERS,
    **PIECE_HELPERS,
}
