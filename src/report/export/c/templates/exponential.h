/* exp(-|z|) */
static inline float ddq_decay(float z)
{
    float rest = z < 0.0f ? -z : z, power = 1.0f, sum = 1.0f;
    int n;
    if (!(rest < 30.0f))
        return 0.0f;
    for (; rest > 0.69314718f; rest -= 0.69314718f)
        power *= 0.5f;
    for (n = 9; n > 0; n--)
        sum = 1.0f - sum * rest / (float)n;
    return power * sum;
}

