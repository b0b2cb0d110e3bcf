static inline float ddq_logit(const $reading *x)
{
    float values[2][$widest] = {{0.0f}};
    const float *weight = ddq_weights;
    float sum = 0.0f;
    int layer, unit, i;
    for (i = 0; i < DDQ_FEATURES; i++) {
        float v = (float)((x[i] - DDQ_READ(float, ddq_centres[i])) / DDQ_READ(float, ddq_scales[i]));
        v = v > 1e15f ? 1e15f : v < -1e15f ? -1e15f : v;
        values[0][i] = v / (1.0f + DDQ_READ(float, ddq_squashes[i]) * (v < 0.0f ? -v : v));
    }
    for (layer = 0; layer < $layers; layer++) {
        int inputs = DDQ_READ(byte, ddq_widths[layer]), units = DDQ_READ(byte, ddq_widths[layer + 1]);
        for (unit = 0; unit < units; unit++) {
            sum = 0.0f;
            for (i = 0; i < inputs; i++)
                sum += DDQ_READ(float, weight[i]) * values[layer % 2][i];
            sum += DDQ_READ(float, weight[inputs]);
            weight += inputs + 1;
            values[(layer + 1) % 2][unit] = $activation;
        }
    }
    return sum;
}

