static inline float ddq_logit(const $reading *x)
{
    float values[2][$widest] = {{0.0f}};
    const float *weight = ddq_weights;
    float sum = 0.0f;
    int layer, unit, i;
    for (i = 0; i < DDQ_FEATURES; i++) {
        float v = (float)((x[i] - ddq_centres[i]) / ddq_scales[i]);
        v = v > 1e15f ? 1e15f : v < -1e15f ? -1e15f : v;
        values[0][i] = v / (1.0f + ddq_squashes[i] * (v < 0.0f ? -v : v));
    }
    for (layer = 0; layer < $layers; layer++) {
        for (unit = 0; unit < ddq_widths[layer + 1]; unit++) {
            sum = 0.0f;
            for (i = 0; i < ddq_widths[layer]; i++)
                sum += *weight++ * values[layer % 2][i];
            sum += *weight++;
            values[(layer + 1) % 2][unit] = $activation;
        }
    }
    return sum;
}

