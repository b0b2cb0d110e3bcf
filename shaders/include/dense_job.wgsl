// One workgroup's rows, and the network that they go through.
struct Job {
    // The rows to take through the network.
    range: RowRange,
    // The network's index in the uniform binding of weights.
    network: u32,
}
