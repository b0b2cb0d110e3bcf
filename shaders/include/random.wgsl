// Random words addressed by trial and counter, so no result depends on how work is split.

// Names one sequence of random words, in which a counter then picks a pair.
struct Trial {
    // The key of the random stream.
    key: vec2u,
    // The trial's number within that stream.
    index: u32,
}

// One round of Threefry: add, rotate left by `rotation` bits, and take the exclusive or.
fn mix_round(x: vec2u, rotation: u32) -> vec2u {
    let left = x.x + x.y;
    return vec2u(left, ((x.y << rotation) | (x.y >> (32u - rotation))) ^ left);
}

fn four_rounds(x: vec2u, rotations: vec4u) -> vec2u {
    return mix_round(mix_round(mix_round(mix_round(x, rotations.x), rotations.y), rotations.z), rotations.w);
}

// Two random words from the counter-based generator Threefry2x32-20, whose constants these are.
fn random_words(trial: Trial, counter: u32) -> vec2u {
    let k = vec3u(trial.key, trial.key.x ^ trial.key.y ^ 0x1bd11bdau);
    let even = vec4u(13u, 15u, 26u, 6u);
    let odd = vec4u(17u, 29u, 16u, 24u);
    var x = vec2u(trial.index, counter) + k.xy;
    x = four_rounds(x, even) + k.yz + vec2u(0u, 1u);
    x = four_rounds(x, odd) + k.zx + vec2u(0u, 2u);
    x = four_rounds(x, even) + k.xy + vec2u(0u, 3u);
    x = four_rounds(x, odd) + k.yz + vec2u(0u, 4u);
    return four_rounds(x, even) + k.zx + vec2u(0u, 5u);
}

// Uniform draws on (0, 1] from the upper 31 bits. They reach 2⁻³², so normals reach 6.66σ.
fn uniforms(words: vec2u) -> vec2f {
    return (vec2f(vec2i(words >> vec2u(1u))) + 0.5) * 0x1p-31f;
}

// The values with the signs of the lowest bits, which `uniforms` leaves unused.
fn with_signs(values: vec2f, words: vec2u) -> vec2f {
    return bitcast<vec2f>(bitcast<vec2u>(values) ^ (words << vec2u(31u)));
}
