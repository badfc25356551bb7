"""C99 for running error analysis. It follows ``numeric/error_bounds.py``, which explains each rule."""

BOUND_HELPERS = {
    "exact": """
/* A value, and a bound on its absolute error. An error of NAN is unknown. An infinite value with an
 * error of zero is known to be larger than 1e290. */
typedef struct { double value, error; } bounded;

static bounded exact(double value)
{
    return (bounded){value, 0.0};
}""",
    "rounded": """
static bounded rounded(double value)
{
    bounded result = exact(value);
    if (value != floor(value)) result.error = 0x1p-53 * fabs(value);
    return result;
}""",
    "negated": """
static bounded negated(bounded x)
{
    return (bounded){-x.value, x.error};
}""",
    "with_error": """
/* The result of a step. If it is infinite, ``is_sure`` says whether it is known to be huge. */
static bounded with_error(double value, double error, int is_sure)
{
    bounded result = exact(value);
    result.error = isinf(value) ? (is_sure ? 0.0 : NAN) : error;
    return result;
}""",
    "bounded_sum": """
static bounded bounded_sum(bounded x, bounded y)
{
    const double value = x.value + y.value, inherited = x.error + y.error;
    return with_error(value, inherited + 0x1p-53 * fabs(value), inherited < 1e290);
}""",
    "bounded_difference": """
/* An argument that cancels a constant exactly is read as that constant. */
static bounded bounded_difference(bounded x, bounded y)
{
    return x.value + y.value == 0.0 ? exact(0.0) : bounded_sum(x, y);
}""",
    "bounded_product": """
static bounded bounded_product(bounded x, bounded y)
{
    const double value = x.value * y.value, a = fabs(x.value), b = fabs(y.value);
    const double underflow = a + x.error != 0.0 && b + y.error != 0.0 ? 1e-307 : 0.0;
    const double error = (a + x.error) * y.error + b * x.error + 0x1p-53 * fabs(value) + underflow;
    return with_error(value, error, a - x.error > 1e-10 && b - y.error > 1e-10);
}""",
    "bounded_quotient": """
static bounded bounded_quotient(bounded x, bounded y)
{
    const double value = x.value / y.value, a = fabs(x.value), b = fabs(y.value);
    const double divisor = b > y.error ? fmin(b - y.error, 1e290) : NAN;
    const double spread = isinf(b) ? a : fabs(value) * y.error, underflow = a + x.error != 0.0 ? 1e-307 : 0.0;
    const double error = (x.error + spread) / divisor + 0x1p-53 * fabs(value) + underflow;
    return with_error(value, error, !isnan(x.error) && fmin(a - x.error, 1e300) > 1e290 * (b + y.error));
}""",
    "bounded_call": """
/* Any function, whose own error is a relative part plus an absolute one. The effect of each argument's
 * error is measured by moving that argument. */
static bounded bounded_call(
    double (*function)(const double *), double relative, double absolute, int count, const bounded *arguments)
{
    double x[count], inherited = 0.0, underflow = 0.0;
    for (int n = 0; n < count; n++) x[n] = arguments[n].value;
    const double value = function(x);
    for (int n = 0; n < count; n++) {
        const double here = x[n], step = copysign(8.0 * arguments[n].error, here);
        if (isnan(here)) return (bounded){NAN, NAN};
        if (fabs(here) + arguments[n].error != 0.0) underflow = 1e-307;
        if (step == 0.0 && !isinf(here)) continue;
        const int sides = fabs(step) <= fabs(here) / 2.0 ? 1 : 2;
        double change = NAN;
        for (int side = 0; side < sides; side++) {
            x[n] = isinf(here) ? copysign(1e290, here) + step : side ? here + step : here - step;
            const double other = function(x);
            const int is_same = other == value || (isinf(value) && fabs(other) >= 1e280);
            change = fmax(change, is_same ? 0.0 : fabs(other - value));
        }
        x[n] = here;
        inherited += change / 8.0;
    }
    return with_error(value, inherited + relative * fabs(value) + absolute + underflow, inherited == 0.0);
}""",
    "with_backward_error": """
/* An argument of a special function, whose result may be that for a slightly different argument. */
static bounded with_backward_error(bounded x)
{
    return (bounded){x.value, x.error + 0x1p-51 * fmin(fabs(x.value), 1e290)};
}""",
    "before_jump": """
/* The argument of a step function, which is taken as exact if it is good, and else as unknown. */
static bounded before_jump(bounded x)
{
    return exact(x.error <= 1e-12 * fabs(x.value) ? x.value : NAN);
}""",
    "is_good": """
/* Whether a form is so good that no other form need be tried. */
static int is_good(bounded x)
{
    return x.error <= 1e-12 * fabs(x.value);
}""",
    "more_accurate": """
static bounded more_accurate(bounded x, bounded y)
{
    return isfinite(y.error) && !(x.error <= y.error) ? y : x;
}""",
    "bounded_result": """
/* The value. It sets errno to EDOM if fewer than eight digits are sure, or to ERANGE if it is infinite. */
static double bounded_result(bounded x)
{
    if (isinf(x.value)) errno = ERANGE;
    if (!(x.error <= 1e-8 * fabs(x.value) + 1e-290)) errno = EDOM;
    return x.value;
}""",
}
