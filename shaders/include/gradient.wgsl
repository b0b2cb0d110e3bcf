// The includes supply `Network` (network.wgsl).

// What a dense kernel gives. Padding in the gradient is never read.
struct Outcome {
    gradient: Network,
    // The rows' sums of `weighted_terms`: the weight of the ones, the weight of the zeros, and the pull,
    // the derivative by the logit from which the backward pass starts.
    masses: vec3f,
    completion: u32,
}
