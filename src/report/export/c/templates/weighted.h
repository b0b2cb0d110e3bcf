/* Quantizers of several levels and the centre's weighted rule, exported by $program.
 * C99. It allocates nothing and calls no library. */
#ifndef DDQ_DESIGN_H
#define DDQ_DESIGN_H

$includes
#define DDQ_KINDS $kinds
#define DDQ_SENSORS $sensorsul
#define DDQ_THRESHOLD $thresholdu$long
$silent
/* It holds any sum of weights. */
typedef $sum ddq_sum;

$quantizers
$gray
/* 1 if the event happened, given the sum of the weights of all DDQ_SENSORS symbols. */
static inline int ddq_decide(ddq_sum sum)
{
    return sum + 1u > DDQ_THRESHOLD;
}

/* The same from the symbols, with those of each kind in turn. */
static inline int ddq_fuse(const unsigned char *symbols)
{
    ddq_sum sum = 0;
    uint32_t left;
$additions    return ddq_decide(sum);
}

#endif
