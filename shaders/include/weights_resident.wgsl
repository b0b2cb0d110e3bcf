// Weights for software adapters. lavapipe checks bounds on every read of a uniform, so each
// invocation copies its network once, before its loop over rows.

@group(0) @binding(4) var<uniform> uploaded: array<Network, NETWORKS>;
var<private> networks: array<Network, 1>;

fn open_network(index: u32) -> u32 {
    networks[0] = uploaded[index];
    return 0u;
}
