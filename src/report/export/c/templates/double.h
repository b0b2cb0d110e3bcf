
#include <float.h>
#if DBL_MANT_DIG < 53 || defined(__AVR__)
#error "This design was exported with --double, but a double has only 32 bits here, or is an AVR's. Subtract the readings' offset on the sensor, train on those values, and export without --double."
#endif
