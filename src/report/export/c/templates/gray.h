/* The word to send for a symbol. Neighbouring symbols differ in one bit. */
static inline int ddq_encode(int symbol)
{
$silent_symbol    return symbol ^ (symbol >> 1);
}

/* The symbol of a word that arrived. After a flip it may be one that is never sent. */
static inline int ddq_decode(int word)
{
$silent_word    return word ^ (word >> 1) ^ (word >> 2) ^ (word >> 3);
}
