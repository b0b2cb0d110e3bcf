/* 1 if a feature of the reading x[0 .. DDQ_FEATURES - 1] is missing. */
static inline int ddq_lacks_feature(const $reading *x)
{
    int i;
    for (i = 0; i < DDQ_FEATURES; i++)
        if (ddq_is_missing(x[i]))
            return 1;
    return 0;
}

