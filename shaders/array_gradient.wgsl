// The gradient of an array's loss on a tile of rows. Twin of src/engine/cpu/array.rs. Each invocation
// first takes one row forward. Then it adds up the slopes of up to OWNED words over all rows.
//
// `Kernel::source` prepends LANES (invocations in a workgroup, one for each row of a tile). The includes
// supply `Job`, `Outcome` and the layout of rows and words (array.wgsl); `array_texel`, `job_index`
// (array_in_table.wgsl or array_in_steps.wgsl); `jobs`, `outcomes`, `texel` (job.wgsl).

// The number of u32s that hold one row's received symbols, eight to each.
const PACKS = (OWNED * LANES / SYMBOLS + 7u) / 8u;
// The signs with which four consecutive units of the centre enter its logit.
const SIGNS = vec4f(1.0, -1.0, 1.0, -1.0);
// The centre's logit is clamped to ± this in the loss, so that its exponential stays finite.
const MAX_LOGIT = 30.0;

// The loss's derivatives by one word's weights, its sensor's shape and its cut.
struct WordSlopes {
    weights: mat4x4f,
    shape: vec4f,
    cut: f32,
}

// The loss's derivative by each of the centre's units, for each row.
var<workgroup> unit_slopes: array<mat4x4f, LANES>;
// The symbols that reach the centre in each row, packed in four bits each.
var<workgroup> received: array<u32, PACKS * LANES>;

// Legendre's polynomials of degrees 1 to 4, each scaled to the variance of the first.
fn rank_basis(rank: f32) -> vec4f {
    let square = rank * rank;
    return vec4f(
        rank,
        1.291 * (1.5 * square - 0.5),
        1.528 * rank * (2.5 * square - 1.5),
        1.732 * (square * (4.375 * square - 3.75) + 0.375),
    );
}

// Reads one value for each of the centre's sixteen units from the array.
fn units_at(first: u32) -> mat4x4f {
    return mat4x4f(array_texel(first), array_texel(first + 1u), array_texel(first + 2u), array_texel(first + 3u));
}

fn inner_product(a: mat4x4f, b: mat4x4f) -> f32 {
    return dot(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3], vec4f(1.0));
}

fn row_texel(job: Job, row: u32) -> u32 {
    return job.first_row_texel + row * (job.sensors + 1u);
}

// Returns the centre's units, and notes the symbols that arrive.
fn forward(job: Job, row: u32) -> mat4x4f {
    var units = mat4x4f();
    var pack = 0u;
    for (var sensor = 0u; sensor < job.sensors; sensor++) {
        let reading = texel(row_texel(job, row) + 1u + sensor);
        let first = job.first_word_texel + sensor * SYMBOLS * WORD_TEXELS;
        let score = dot(array_texel(first + SHAPE), rank_basis(reading.x)) + job.spread * reading.y;
        var symbol = 0u;
        for (var cut = 0u; cut + 1u < SYMBOLS; cut++) {
            symbol += u32(score > array_texel(first + cut * WORD_TEXELS + CUT).x);
        }
        // Twin of `ArrayReading::received`. A sign of −1 wraps around.
        let mishap = u32(reading.z);
        symbol = (((mishap >> 4u) & 15u) + (1u - (mishap >> 8u)) * symbol) ^ (mishap & 15u);
        units += units_at(first + symbol * WORD_TEXELS) * reading.w;
        pack = select(pack, 0u, sensor % 8u == 0u) | (symbol << (4u * (sensor % 8u)));
        received[sensor / 8u * LANES + row] = pack;
    }
    return units;
}

// The logit's derivative by four units: each one's sign where it is positive, else 0.
fn gates(units: vec4f) -> vec4f {
    return select(vec4f(), SIGNS, units > vec4f());
}

// Adds up one word's slopes over the tile's rows.
fn word_slopes(job: Job, word: u32) -> WordSlopes {
    let sensor = word / SYMBOLS;
    let first = job.first_word_texel + word * WORD_TEXELS;
    let rise = units_at(first + RISE);
    let shape = array_texel(first + SHAPE);
    let cut = array_texel(first + CUT).x;
    let steepness = quotient(1.0, job.spread);
    var slopes = WordSlopes();
    for (var row = 0u; row < LANES; row++) {
        let reading = texel(row_texel(job, row) + 1u + sensor);
        let symbol = (received[sensor / 8u * LANES + row] >> (4u * (sensor % 8u))) & 15u;
        let row_slopes = unit_slopes[row] * reading.w;
        slopes.weights += row_slopes * f32(symbol == word % SYMBOLS);
        let basis = rank_basis(reading.x);
        // The dither's triangular density at the cut: how fast moving the cut changes the symbol sent.
        let density = max(1.0 - abs(dot(shape, basis) - cut) * steepness, 0.0) * steepness;
        let pull = density * inner_product(row_slopes, rise);
        slopes.shape += pull * basis;
        slopes.cut -= pull;
    }
    return slopes;
}

fn store(outcome: u32, first: u32, values: vec4f) {
    outcomes[outcome].slopes[first] = values.x;
    outcomes[outcome].slopes[first + 1u] = values.y;
    outcomes[outcome].slopes[first + 2u] = values.z;
    outcomes[outcome].slopes[first + 3u] = values.w;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var job = jobs.list[job_index(group.x)];
    job.first_row_texel = row_texel(job, group.y * LANES);
    let outcome = (group.x * job.tiles + group.y) * LANES + lane;
    let row_weights = array_texel(job.weights_texel);
    let head = texel(row_texel(job, lane));
    let weight = select(row_weights.x, row_weights.y, head.x > 0.5) * f32(head.y != job.left_out);
    let units = forward(job, lane);
    // The first unit is linear, and the others are rectified.
    let gate = mat4x4f(vec4f(1.0, gates(units[0]).yzw), gates(units[1]), gates(units[2]), gates(units[3]));
    let logit = inner_product(gate, units);
    let side = 2.0 * head.x - 1.0;
    let odds_against = exponential(clamp(-side * logit, -MAX_LOGIT, MAX_LOGIT));
    let robust = exponential(-job.loss_q * ln(1.0 + odds_against));
    unit_slopes[lane] = gate * (-side * weight * quotient(odds_against, 1.0 + odds_against) * robust);
    outcomes[outcome].false_alarm = f32(side < 0.0 && weight > 0.0 && logit >= 0.0);
    workgroupBarrier();

    var done = 0u;
    for (var word = lane; word < job.words; word += LANES) {
        let slopes = word_slopes(job, word);
        let first = word / LANES * SLOPES;
        store(outcome, first, slopes.weights[0]);
        store(outcome, first + 4u, slopes.weights[1]);
        store(outcome, first + 8u, slopes.weights[2]);
        store(outcome, first + 12u, slopes.weights[3]);
        store(outcome, first + 16u, slopes.shape);
        outcomes[outcome].slopes[first + 20u] = slopes.cut;
        done++;
    }
    outcomes[outcome].completion = jobs.stamp + done;
}
