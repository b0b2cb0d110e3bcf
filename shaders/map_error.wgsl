// The MAP error of a network of independent symbols, and its gradient by one kind's probabilities. The
// error is an integral of the characteristic function of the exponentially tilted log likelihood ratio.
// An invocation takes some of its nodes. Twin of `Saddle::parts` in src/math/weighted/map_error.rs.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup) and SYMBOLS (symbols in a
// sensor's table). The includes supply `jobs`, `outcomes`, `texel` (job.wgsl); `TURNS_PER_RADIAN`,
// `from_polar`, `ln_of_one_plus`, `over`, `times`, `wave_less_one` (phasor.wgsl).

// A run of the integral's nodes, for one kind of one network.
struct Job {
    // Where the network starts in the table. Each kind has SYMBOLS texels, each with a symbol's tilted
    // probability, its evidence (a log likelihood ratio), and the kind's number of sensors.
    first_texel: u32,
    kinds: u32,
    // The kind whose parts are wanted.
    kind: u32,
    first_node: u32,
    nodes: u32,
    // The exponent α of the tilt, between 0 and 1.
    power: f32,
    // Node j lies at the frequency (j + ½) · spacing.
    spacing: f32,
    // The tilted mean of the log likelihood ratio, less the level at which H1 is decided.
    excess: f32,
    // The Gaussian window at node j is exp(−taper · (j + ½)²).
    taper: f32,
}

// The job's share of the integral.
struct Outcome {
    // For each symbol, the sums that give the probability that one sensor sends it and the centre errs:
    // first under H0, then under H1.
    parts: array<f32, 2u * SYMBOLS>,
    completion: u32,
}

// A symbol's term of its kind's characteristic function less 1: p · (exp(i·frequency·evidence) − 1).
fn wave_at(symbol: vec4f, frequency: f32) -> vec2f {
    let turns = frequency * symbol.y * TURNS_PER_RADIAN;
    return symbol.x * wave_less_one(turns - round(turns));
}

// The logarithm of the characteristic function of all sensors but one of the job's kind, and how many
// kinds went into it.
fn ln_of_others(job: Job, frequency: f32) -> vec3f {
    var logarithm = vec3f();
    for (var kind = 0u; kind < job.kinds; kind++) {
        var wave_sum = vec2f();
        var count = 0.0;
        for (var index = 0u; index < SYMBOLS; index++) {
            let symbol = texel(job.first_texel + kind * SYMBOLS + index);
            wave_sum += wave_at(symbol, frequency);
            count = symbol.z;
        }
        logarithm += vec3f((count - f32(kind == job.kind)) * ln_of_one_plus(wave_sum), 1.0);
    }
    return logarithm;
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    var parts: array<vec2f, SYMBOLS>;
    for (var index = 0u; index < SYMBOLS; index++) {
        parts[index] = vec2f();
    }
    var done = 0u;
    for (var node = job.first_node; node < job.first_node + job.nodes; node++) {
        let position = f32(node) + 0.5;
        let frequency = position * job.spacing;
        let others = ln_of_others(job, frequency);
        let product = from_polar(others.x - job.taper * position * position, others.y + frequency * job.excess);
        let false_alarm = over(product, vec2f(job.power, frequency));
        let miss = over(product, vec2f(1.0 - job.power, -frequency));
        for (var index = 0u; index < SYMBOLS; index++) {
            let symbol = texel(job.first_texel + job.kind * SYMBOLS + index);
            let wave = wave_at(symbol, frequency) + vec2f(symbol.x, 0.0);
            parts[index] += vec2f(times(false_alarm, wave).x, times(miss, wave).x);
        }
        done += u32(others.z);
    }
    for (var index = 0u; index < SYMBOLS; index++) {
        outcomes[id.x].parts[2u * index] = parts[index].x;
        outcomes[id.x].parts[2u * index + 1u] = parts[index].y;
    }
    outcomes[id.x].completion = jobs.stamp + done;
}
