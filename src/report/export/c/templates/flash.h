
/* An AVR would copy plain constants into its small RAM, so there the tables stay in flash. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define DDQ_FLASH PROGMEM
#define DDQ_READ(type, entry) pgm_read_##type(&(entry))
#else
#define DDQ_FLASH
#define DDQ_READ(type, entry) (entry)
#endif
