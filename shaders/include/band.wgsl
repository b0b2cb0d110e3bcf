// A narrow interval of readings, split into equal strata that each give one weighted draw.

struct Band {
    // In scaled readings, before the squash.
    start: f32,
    width: f32,
    squash: f32,
    // The logarithm of a draw's weight is this, plus a parabola in its share of the way through.
    ln_scale: f32,
    ln_weight: array<f32, 3>,
    unused: f32,
}

// How far through its band the draw of one stratum lies. The trial's index is the band's.
fn drawn_share(trial: Trial, stratum: u32, strata: u32) -> f32 {
    return quotient(uniforms(random_words(trial, stratum)).x + f32(stratum), f32(strata));
}

fn input_at(band: Band, share: f32) -> f32 {
    let scaled = band.start + band.width * share;
    return quotient(scaled, 1.0 + band.squash * abs(scaled));
}

// Without the band's scale.
fn ln_weight_at(band: Band, share: f32) -> f32 {
    return band.ln_weight[0] + share * (band.ln_weight[1] + share * band.ln_weight[2]);
}
