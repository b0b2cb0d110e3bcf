// What a forward kernel gives for each invocation.
struct Outcome {
    logits: array<f32, LANE_ROWS>,
    completion: u32,
}
