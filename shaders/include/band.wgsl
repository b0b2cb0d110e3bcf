// A narrow interval of readings, split into equal strata that each give one weighted draw.
//
// The includes supply `quotient` (elementary.wgsl); `Trial`, `random_words`, `uniforms` (random.wgsl).

// One interval, with the importance weight of a draw as a function of its position. It fills two
// texels. Twin of `Band` in src/source/band.rs.
struct Band {
    // The interval's lower end and its width, in scaled readings before the squash that bounds heavy
    // tails.
    start: f32,
    width: f32,
    // A scaled reading x becomes the MLP input x / (1 + squash · |x|).
    squash: f32,
    // The logarithm of a draw's weight is `ln_scale` plus a parabola in the draw's share of the way
    // through the band. `ln_weight` holds the parabola's coefficients, the constant term first.
    ln_scale: f32,
    ln_weight: array<f32, 3>,
    unused: f32,
}

// How far through its band the draw of one stratum lies. The trial's index is the band's.
fn drawn_share(trial: Trial, stratum: u32, strata: u32) -> f32 {
    return quotient(uniforms(random_words(trial, stratum)).x + f32(stratum), f32(strata));
}

// The MLP input at `share` of the way through the band.
fn input_at(band: Band, share: f32) -> f32 {
    let scaled = band.start + band.width * share;
    return quotient(scaled, 1.0 + band.squash * abs(scaled));
}

// The logarithm of a draw's weight, without the band's `ln_scale`.
fn ln_weight_at(band: Band, share: f32) -> f32 {
    return band.ln_weight[0] + share * (band.ln_weight[1] + share * band.ln_weight[2]);
}
