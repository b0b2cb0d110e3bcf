
/* 1 for a NaN or an infinity. It reads the bits, as -Ofast and -ffast-math take every comparison to be
 * between finite numbers. */
static inline int ddq_is_missing($reading x)
{
    volatile union { $reading value; $word_type bits; } reading;
    reading.value = x;
    return (reading.bits & $exponent) == $exponent;
}
