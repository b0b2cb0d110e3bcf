#define DDQ_COUNT $countul
#define DDQ_LEVELS $levels
#define DDQ_BITS $bits
#define DDQ_FEATURES $features
#define DDQ_FEATURE_NAMES { $names }

$missing$network/* The symbol that a sensor sends for its reading x[0 .. DDQ_FEATURES - 1].
 * If a feature is missing, it is $if_missing. */
static inline int ddq_quantize(const $reading *x)
{
    if (ddq_lacks_feature(x))
        return $quietest;
$logit    return $tests;
}

$weights
/* What the centre adds for a symbol. */
static inline uint32_t ddq_weight(int symbol)
{
$silence    return DDQ_READ(dword, ddq_symbol_weights[symbol & ((1 << DDQ_BITS) - 1)]);
}
