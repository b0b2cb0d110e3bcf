// Weights for software adapters. lavapipe checks bounds on every read of a uniform, so each
// invocation copies its network once, before its loop over rows.

// The parameters of every network in the dispatch.
@group(0) @binding(4) var<uniform> uploaded: array<Network, NETWORKS>;
// This invocation's copy of the one network that it uses.
var<private> networks: array<Network, 1>;

// Copies a network, and returns its index in `networks`.
fn open_network(index: u32) -> u32 {
    networks[0] = uploaded[index];
    return 0u;
}
