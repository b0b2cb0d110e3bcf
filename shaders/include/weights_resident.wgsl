// Weights for software adapters. lavapipe checks bounds on every read of a uniform, so each invocation
// copies its MLP once, before its loop over rows.
//
// `Kernel::source` prepends NETWORKS (MLPs in one binding). The includes supply `Network`
// (network.wgsl).

// The parameters of every MLP in the dispatch.
@group(0) @binding(4) var<uniform> uploaded: array<Network, NETWORKS>;
// This invocation's copy of the one MLP that it uses.
var<private> networks: array<Network, 1>;

// Copies an MLP, and returns its index in `networks`.
fn open_network(index: u32) -> u32 {
    networks[0] = uploaded[index];
    return 0u;
}
