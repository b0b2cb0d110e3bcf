// The forward pass over four rows, with only the innermost loops unrolled. lavapipe compiles this in
// seconds at any size, where an unrolled MLP of four layers of 48 takes minutes.
//
// A private array with a variable index is as slow to compile, so arrays are used as queues: an outer
// loop takes the front and pushes its result at the back.
//
// `Kernel::source` prepends WIDTH (blocks of four neurons in a hidden layer), DEPTH (hidden layers) and
// INPUTS (blocks of four inputs). The includes supply `Job` (dense_job.wgsl); `jobs` (job.wgsl);
// `activate`, `read_row` (network.wgsl); `page` (rows.wgsl); `networks`, `open_network`
// (weights_uniform.wgsl).

// One layer's values for four rows, in blocks of four units with a column for each row.
alias Layer = array<mat4x4f, WIDTH>;

// The MLP inputs of the four rows, in blocks as in a `Layer`.
var<private> inputs: array<mat4x4f, INPUTS>;
// The activations of the hidden layers so far, the latest first.
var<private> stack: array<Layer, DEPTH>;

// The result of a forward pass over four rows.
struct Quad {
    logits: vec4f,
    // The weight of each row, which is zero for a row past the end of the job.
    weights: vec4f,
    // How many of the four rows lie within the job.
    rows: u32,
}

// Returns `count`, in a form that the compiler cannot see through, so a loop to it is not unrolled.
fn opaque(count: u32) -> u32 {
    return count + (jobs.count >> 31u);
}

// Drops the layer's front block, and appends `block` at the back.
fn pushed(given: Layer, block: mat4x4f) -> Layer {
    var old = given;
    var layer: Layer;
    for (var i = 0u; i < WIDTH; i++) {
        layer[i] = old[(i + 1u) % WIDTH];
    }
    layer[WIDTH - 1u] = block;
    return layer;
}

fn activate_block(sums: mat4x4f) -> mat4x4f {
    return mat4x4f(activate(sums[0]), activate(sums[1]), activate(sums[2]), activate(sums[3]));
}

// Takes the job's rows from `first` through the MLP, and leaves their activations on the stack.
fn forward_quad(job: Job, first: u32) -> Quad {
    let rows = min(job.range.count - min(first, job.range.count), 4u);
    let inside = vec4u(0u, 1u, 2u, 3u) < vec4u(rows);
    let at = job.range.start - page.first + select(vec4u(), first + vec4u(0u, 1u, 2u, 3u), inside);
    var read = array(read_row(at.x), read_row(at.y), read_row(at.z), read_row(at.w));
    for (var i = 0u; i < INPUTS; i++) {
        inputs[i] = mat4x4f(read[0].inputs[i], read[1].inputs[i], read[2].inputs[i], read[3].inputs[i]);
    }
    let net = open_network(job.network);
    for (var o = 0u; o < opaque(WIDTH); o++) {
        let bias = networks[net].first.biases[o];
        var sums = mat4x4f(bias, bias, bias, bias);
        for (var i = 0u; i < INPUTS; i++) {
            sums += networks[net].first.weights[o][i] * inputs[i];
        }
        stack[0] = pushed(stack[0], activate_block(sums));
    }
    for (var layer = 0u; DEPTH > 1u && layer + 1u < opaque(DEPTH); layer++) {
        var old = stack;
        for (var i = 0u; i < DEPTH; i++) {
            stack[(i + 1u) % DEPTH] = old[i];
        }
        for (var o = 0u; o < opaque(WIDTH); o++) {
            let bias = networks[net].hidden[layer].biases[o];
            var sums = mat4x4f(bias, bias, bias, bias);
            for (var i = 0u; i < WIDTH; i++) {
                sums += networks[net].hidden[layer].weights[o][i] * stack[1u % DEPTH][i];
            }
            stack[0] = pushed(stack[0], activate_block(sums));
        }
    }
    var logits = vec4f(networks[net].bias.x);
    for (var i = 0u; i < WIDTH; i++) {
        logits += networks[net].last[i] * stack[0][i];
    }
    let weights = vec4f(read[0].weight, read[1].weight, read[2].weight, read[3].weight);
    return Quad(logits, select(vec4f(), weights, inside), rows);
}
