// What a dense kernel gives. Padding in the gradient is never read.
struct Outcome {
    gradient: Network,
    // Ones and zeros.
    masses: vec3f,
    completion: u32,
}
