/* The bit that a sensor sends for its reading x[0 .. DDQ_FEATURES - 1]: 0 if a feature is missing. */
static inline int ddq_quantize(const $reading *x)
{
    if (ddq_lacks_feature(x))
        return 0;
    return $test;
}
