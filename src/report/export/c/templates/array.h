/* A quantizer for each sensor of an array, and the centre's $fusion rule, exported by $program.
 * C99. It allocates nothing and calls no library. */
#ifndef DDQ_DESIGN_H
#define DDQ_DESIGN_H

$includes
#define DDQ_SENSORS $sensors
#define DDQ_SENSOR_NAMES { $names }
#define DDQ_LEVELS $levels
#define DDQ_BITS $bits
#define DDQ_UNITS $units
/* The symbol of a sensor that sent nothing. */
#define DDQ_SILENT 255

/* The symbol that a sensor, counted from 0, sends for its reading. It is silent for a missing one. */
static inline int ddq_quantize(int sensor, $reading x)
{
    if (ddq_is_missing(x))
        return DDQ_SILENT;
    switch (sensor) {
$cases    default: return DDQ_SILENT;
    }
}

$gray
/* For each sensor and each symbol that can arrive, what it adds to each unit. */
$weights
/* The centre's score for the symbols of all DDQ_SENSORS sensors. */
static inline int32_t ddq_score(const unsigned char *symbols)
{
    int32_t sums[DDQ_UNITS] = {$biases};
    int sensor, unit;
    for (sensor = 0; sensor < DDQ_SENSORS; sensor++) {
        uint32_t first = ((uint32_t)sensor << DDQ_BITS) + (symbols[sensor] & ((1u << DDQ_BITS) - 1u));
        if (symbols[sensor] != DDQ_SILENT)
            for (unit = 0; unit < DDQ_UNITS; unit++)
                sums[unit] += (int16_t)DDQ_READ(word, ddq_weights[first * DDQ_UNITS + (uint32_t)unit]);
    }
    for (unit = 1; unit < DDQ_UNITS; unit++)
        if (sums[unit] > 0)
            sums[0] += unit % 2 ? -sums[unit] : sums[unit];
    return sums[0];
}

/* 1 if the event happened. */
static inline int ddq_fuse(const unsigned char *symbols)
{
    return ddq_score(symbols) >= 0;
}

#endif
