/* The chance of a one for the reading x[0 .. DDQ_FEATURES - 1]: 0 if a feature is missing. */
static inline float ddq_probability(const $reading *x)
{
    float logit, odds;
    if (ddq_lacks_feature(x))
        return 0.0f;
    logit = ddq_logit(x);
    odds = ddq_decay(logit);
    return (logit > 0.0f ? 1.0f : odds) / (1.0f + odds);
}

/* The dither's state. Give each sensor its own value at start-up, such as its serial number.
 * Each C file has its own copy, so set it in the one that calls ddq_quantize. */
static uint32_t ddq_dither = 1;

/* The bit that a sensor sends: 1 with that chance. */
static inline int ddq_quantize(const $reading *x)
{
    uint32_t word = ddq_dither = (uint32_t)(ddq_dither + 0x9e3779b9ul);
    word = (uint32_t)((word ^ (word >> 16)) * 0x85ebca6bul);
    word = (uint32_t)((word ^ (word >> 13)) * 0xc2b2ae35ul);
    return ((float)(word >> 9) + 0.5f) / 8388608.0f < ddq_probability(x);
}
