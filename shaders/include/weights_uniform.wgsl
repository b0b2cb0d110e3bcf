// Weights read in place. Hardware reads a uniform through its scalar cache, at no cost in registers.

@group(0) @binding(4) var<uniform> networks: array<Network, NETWORKS>;

fn open_network(index: u32) -> u32 {
    return index;
}
