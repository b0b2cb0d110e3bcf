// What a dense kernel gives. Padding in the gradient is never read.
struct Outcome {
    gradient: Network,
    // The rows' sums of `weighted_terms`: the weight of the ones, the weight of the zeros, and the
    // pull.
    masses: vec3f,
    completion: u32,
}
