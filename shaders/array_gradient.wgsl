// The gradient of an array's loss on a tile of rows. Twin of src/engine/cpu/array.rs.
// Each invocation first takes one row forward. Then it owns some words, and adds up their slopes.

struct Job {
    // A row is a texel with its hypothesis and fold, then one for each sensor's `ArrayReading`.
    first_row_texel: u32,
    // Each of a sensor's SYMBOLS words is an `ArrayWord`.
    first_word_texel: u32,
    sensors: u32,
    // Of all sensors together.
    words: u32,
    h0_weight: f32,
    h1_weight: f32,
    left_out: f32,
    spread: f32,
    robustness: f32,
}

const WORD_TEXELS = 10u;
const RISE = 4u;
const SHAPE = 8u;
const CUT = 9u;
// The floats of one `WordSlopes`.
const SLOPES = 21u;
// Eight symbols share a u32.
const PACKS = (OWNED * LANES / SYMBOLS + 7u) / 8u;
const SIGNS = vec4f(1.0, -1.0, 1.0, -1.0);

struct Outcome {
    slopes: array<f32, SLOPES * OWNED>,
    false_alarm: f32,
    completion: u32,
}

struct WordSlopes {
    weights: mat4x4f,
    shape: vec4f,
    cut: f32,
}

// The loss's derivative by each of the centre's units, for each row.
var<workgroup> unit_slopes: array<mat4x4f, LANES>;
var<workgroup> received: array<u32, PACKS * LANES>;

fn rank_basis(rank: f32) -> vec4f {
    let square = rank * rank;
    return vec4f(
        rank,
        1.291 * (1.5 * square - 0.5),
        1.528 * rank * (2.5 * square - 1.5),
        1.732 * (square * (4.375 * square - 3.75) + 0.375),
    );
}

fn units_at(first: u32) -> mat4x4f {
    return mat4x4f(texel(first), texel(first + 1u), texel(first + 2u), texel(first + 3u));
}

fn product(a: mat4x4f, b: mat4x4f) -> f32 {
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
        let score = dot(texel(first + SHAPE), rank_basis(reading.x)) + job.spread * reading.y;
        var symbol = 0u;
        for (var cut = 0u; cut + 1u < SYMBOLS; cut++) {
            symbol += u32(score > texel(first + cut * WORD_TEXELS + CUT).x);
        }
        symbol ^= u32(reading.z);
        units += units_at(first + symbol * WORD_TEXELS) * reading.w;
        pack = select(pack, 0u, sensor % 8u == 0u) | (symbol << (4u * (sensor % 8u)));
        received[sensor / 8u * LANES + row] = pack;
    }
    return units;
}

fn gates(units: vec4f) -> vec4f {
    return select(vec4f(), SIGNS, units > vec4f());
}

fn word_slopes(job: Job, word: u32) -> WordSlopes {
    let sensor = word / SYMBOLS;
    let first = job.first_word_texel + word * WORD_TEXELS;
    let rise = units_at(first + RISE);
    let shape = texel(first + SHAPE);
    let cut = texel(first + CUT).x;
    let steepness = quotient(1.0, job.spread);
    var slopes = WordSlopes();
    for (var row = 0u; row < LANES; row++) {
        let reading = texel(row_texel(job, row) + 1u + sensor);
        let symbol = (received[sensor / 8u * LANES + row] >> (4u * (sensor % 8u))) & 15u;
        let own = unit_slopes[row] * reading.w;
        slopes.weights += own * f32(symbol == word % SYMBOLS);
        let basis = rank_basis(reading.x);
        let density = max(1.0 - abs(dot(shape, basis) - cut) * steepness, 0.0) * steepness;
        let pull = density * product(own, rise);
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
    let job = jobs.list[group.x];
    let outcome = group.x * LANES + lane;
    let head = texel(row_texel(job, lane));
    let weight = select(job.h0_weight, job.h1_weight, head.x > 0.5) * f32(head.y != job.left_out);
    let units = forward(job, lane);
    let gate = mat4x4f(vec4f(1.0, gates(units[0]).yzw), gates(units[1]), gates(units[2]), gates(units[3]));
    let logit = product(gate, units);
    let side = 2.0 * head.x - 1.0;
    let against = exponential(clamp(-side * logit, -30.0, 30.0));
    let robust = exponential(-job.robustness * ln(1.0 + against));
    unit_slopes[lane] = gate * (-side * weight * quotient(against, 1.0 + against) * robust);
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
