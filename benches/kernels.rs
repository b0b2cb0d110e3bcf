//! Criterion benchmarks of the workloads that `ddq-gpu bench` reports, and of a whole training run.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ddq_gpu::internal::Bench;
use ddq_gpu::ops::Workload;
use ddq_gpu::{Device, Model, Settings, Source};

/// The devices to time, as `--device` names them.
const ENGINES: [&str; 2] = ["gpu", "cpu"];

fn kernels(criterion: &mut Criterion) {
    use Workload::*;
    let mut bench = Bench::new(1 << 20).unwrap();
    for engine in ENGINES {
        let mut device = Device::open(engine).unwrap();
        let mut group = criterion.benchmark_group(engine);
        bench.load(&mut device).unwrap();
        for workload in [Pieces, Dense, Forward, Binomial, Montecarlo, Fusion] {
            bench.check(&mut device, workload).unwrap();
            group.throughput(Throughput::Elements(bench.items(workload) as u64));
            let name = format!("{workload:?}").to_lowercase();
            group.bench_function(name, |timer| {
                timer.iter(|| bench.run(&mut device, workload).unwrap())
            });
        }
    }
}

fn training(criterion: &mut Criterion) {
    let source = Source::model(Model::Gaussian, 0.0).unwrap();
    for engine in ENGINES {
        let mut device = Device::open(engine).unwrap();
        criterion.bench_function(&format!("{engine}/train"), |timer| {
            timer.iter(|| device.train(&source, &Settings::default()).unwrap())
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10);
    targets = kernels, training
}
criterion_main!(benches);
