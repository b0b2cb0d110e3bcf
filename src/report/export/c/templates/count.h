/* The $kind one-bit quantizer and its counting rule, exported by $program.
 * C99. It allocates nothing and calls no library. */
#ifndef DDQ_DESIGN_H
#define DDQ_DESIGN_H

$includes
#define DDQ_FEATURES $features
#define DDQ_FEATURE_NAMES { $names }
#define DDQ_SENSORS $sensorsu
#define DDQ_THRESHOLD $thresholdu

$quantizer
/* 1 if the event happened, given how many of the DDQ_SENSORS sensors sent a one. */
static inline int ddq_decide(uint32_t ones)
{
    return ones + (uint32_t)1 > DDQ_THRESHOLD;
}

#endif
