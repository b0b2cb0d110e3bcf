// One workgroup's rows, and the network that they go through.
struct Job {
    range: RowRange,
    network: u32,
}
