// Weights read in place. Hardware reads a uniform through its scalar cache, at no cost in registers.
//
// `Kernel::source` prepends NETWORKS (MLPs in one binding). The includes supply `Network`
// (network.wgsl).

// The parameters of every MLP in the dispatch.
@group(0) @binding(4) var<uniform> networks: array<Network, NETWORKS>;

// Returns an MLP's index in `networks`. Nothing needs copying, unlike in weights_resident.wgsl.
fn open_network(index: u32) -> u32 {
    return index;
}
