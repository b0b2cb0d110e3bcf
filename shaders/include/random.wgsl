// Random words addressed by trial and counter, so no result depends on how work is split.

struct Trial {
    key: vec2u,
    index: u32,
}

fn mix_round(x: vec2u, turn: u32) -> vec2u {
    let left = x.x + x.y;
    return vec2u(left, ((x.y << turn) | (x.y >> (32u - turn))) ^ left);
}

fn four_rounds(x: vec2u, turns: vec4u) -> vec2u {
    return mix_round(mix_round(mix_round(mix_round(x, turns.x), turns.y), turns.z), turns.w);
}

// Threefry2x32-20.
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
