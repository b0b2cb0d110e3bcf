//! Submits jobs and reads back their outcomes, in portions that a display watchdog tolerates.

use super::fault::{Fault, device_error};
use super::kernel::{Geometry, Kernel};
use super::resources::*;
use crate::engine::{
    DenseJob, DirectJob, DivergenceJob, FusionJob, Meanwhile, PieceJob, Profile, TiltedJob,
};
use crate::error::{ErrorKind, Result, require};
use bytemuck::{Pod, cast_slice};
use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

/// Display drivers reset after about two seconds.
const SUBMISSION_SECONDS: f64 = 0.1;
/// How long to poll before sleeping. A training step can be over sooner than a thread wakes.
const POLLING: Duration = Duration::from_millis(1);
/// The cost of a submission before any speed is known.
const LEAST_BUDGET: f64 = 65_536.0;
/// `count` and `stamp` in `job.wgsl`.
pub const HEADER_BYTES: usize = 8;

pub trait Job: Pod {
    /// What the completions must add up to.
    fn items(&self) -> u32;

    /// The work, in any unit that is the same for all of a kernel's jobs.
    fn cost(&self) -> f32 {
        self.items() as f32
    }
}

impl Job for PieceJob {
    fn items(&self) -> u32 {
        self.range.count
    }
}

impl Job for DenseJob {
    fn items(&self) -> u32 {
        self.range.count
    }
}

impl Job for DivergenceJob {
    fn items(&self) -> u32 {
        self.count
    }
}

impl Job for DirectJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        self.trials as f32 * self.k as f32
    }
}

impl Job for TiltedJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        self.trials as f32 * self.draws() as f32
    }
}

impl Job for FusionJob {
    fn items(&self) -> u32 {
        1
    }

    fn cost(&self) -> f32 {
        5.0 + (self.k as f32).sqrt() / 8.0
    }
}

/// What a kernel's `table` is.
#[derive(Clone, Copy)]
pub enum Lookup<'a> {
    Table(&'a [u8]),
    Pages { groups: &'a [wgpu::BindGroup], weights: &'a [u8] },
}

struct Pipeline {
    inner: wgpu::ComputePipeline,
    /// The cost that last took about `SUBMISSION_SECONDS`.
    budget: f64,
}

pub struct Queue {
    pub profile: Profile,
    pub device: wgpu::Device,
    /// Changes each kernel's source before it is compiled.
    pub rewrite: fn(String) -> String,
    queue: wgpu::Queue,
    pub fault: Fault,
    resources: Resources,
    table: Page,
    pipelines: HashMap<Kernel, Pipeline>,
    stamp: u32,
}

impl Queue {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, profile: Profile) -> Result<Self> {
        let fault = Fault::watching(&device);
        let (resources, table) = fault.allocating(&device, || {
            let resources = Resources::new(&device);
            let table = resources.page(&device, "lookup table", TABLE_BYTES / TABLE_ROW_BYTES);
            resources.upload.map_async(wgpu::MapMode::Write, .., |_| ());
            (resources, table)
        })?;
        let pipelines = HashMap::new();
        let rewrite = |source| source;
        let queue =
            Self { profile, device, rewrite, queue, fault, resources, table, pipelines, stamp: 0 };
        queue.finish()?;
        Ok(queue)
    }

    pub fn was_lost_for_lack_of_memory(&self) -> bool {
        self.fault.check().is_err_and(|error| error.kind() == ErrorKind::OutOfMemory)
    }

    /// A page for the jobs that start within `rows`.
    pub fn create_page(&self, height: usize, rows: Range<usize>) -> Result<Page> {
        let page = self.fault.allocating(&self.device, || {
            self.resources.page(&self.device, "observations", height)
        })?;
        let bounds = [rows.start as u32, rows.end as u32];
        self.upload(cast_slice(&bounds), |encoder, upload| {
            encoder.copy_buffer_to_buffer(upload, 0, &page.bounds, 0, size_of_val(&bounds) as u64);
        })?;
        Ok(page)
    }

    /// Writes whole rows of the page's texture, `UPLOAD_BYTES` at most.
    pub fn write_rows(&self, page: &Page, first: usize, bytes: &[u8]) -> Result<()> {
        self.upload(bytes, |encoder, upload| {
            let origin = wgpu::Origin3d { x: 0, y: first as u32, z: 0 };
            encoder.copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer: upload, layout: row_layout(0) },
                wgpu::TexelCopyTextureInfo { origin, ..page.texture.as_image_copy() },
                extent(bytes.len() / TABLE_ROW_BYTES),
            );
        })
    }

    /// Puts `bytes` in the upload buffer and runs `copy` from there. wgpu's own writes would
    /// allocate a staging buffer, and lose the device if that failed.
    fn upload(
        &self,
        bytes: &[u8],
        copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<()> {
        let upload = &self.resources.upload;
        self.fault.guard(|| {
            let mut view = upload.get_mapped_range_mut(..).map_err(device_error)?;
            view.slice(..bytes.len()).copy_from_slice(bytes);
            drop(view);
            upload.unmap();
            let mut encoder = self.encoder("upload");
            copy(&mut encoder, upload);
            self.queue.submit([encoder.finish()]);
            upload.map_async(wgpu::MapMode::Write, .., |_| ());
            self.wait()
        })
    }

    fn encoder(&self, label: &str) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: Some(label) })
    }

    /// Completes pending writes and frees what was dropped.
    pub fn finish(&self) -> Result<()> {
        self.fault.guard(|| {
            self.queue.submit([]);
            self.wait()
        })
    }

    fn wait(&self) -> Result<()> {
        let started = Instant::now();
        let poll = |how| self.device.poll(how).map_err(device_error);
        while started.elapsed() < POLLING && !poll(wgpu::PollType::Poll)?.is_queue_empty() {
            std::thread::yield_now();
        }
        poll(wgpu::PollType::wait_indefinitely()).map(drop)
    }

    /// Runs `jobs` and hands `take` each one's index and outcomes, in order.
    pub fn run<J: Job>(
        &mut self,
        kernel: Kernel,
        lookup: Lookup,
        jobs: &[J],
        meanwhile: Meanwhile,
        mut take: impl FnMut(usize, &[u32]),
    ) -> Result<()> {
        if let Lookup::Table(table) = lookup {
            require!(
                table.len() <= TABLE_BYTES,
                "the network has too many pieces; use fewer units"
            );
        }
        let geometry = kernel.geometry(self.profile);
        let words = geometry.outcomes_per_job * geometry.outcome_words;
        let most = ((JOB_BYTES - HEADER_BYTES) / size_of::<J>()).min(OUTCOME_BYTES / (4 * words));
        let mut done = 0;
        while done < jobs.len() {
            let budget = self.pipeline(kernel)?.budget;
            let mut end = done;
            let mut cost = 0.0;
            while end < jobs.len().min(done + most) && cost < budget {
                let group =
                    &jobs[end..jobs.len().min(done + most).min(end + geometry.jobs_per_group)];
                cost += f64::from(group.iter().map(Job::cost).sum::<f32>());
                end += group.len();
            }
            let portion = &jobs[done..end];
            let started = Instant::now();
            // Stamps lie further apart than any job has items.
            self.stamp = self.stamp.wrapping_add(0x9e37_79b9);
            self.fault.guard(|| self.submit(kernel, lookup, portion, words))?;
            if done == 0 {
                meanwhile();
            }
            self.fault.guard(|| {
                self.read_back(portion, geometry, |index, outcome| take(done + index, outcome))
            })?;
            let speed = cost / started.elapsed().as_secs_f64();
            self.pipeline(kernel)?.budget = (speed * SUBMISSION_SECONDS).max(LEAST_BUDGET);
            done = end;
        }
        if jobs.is_empty() {
            meanwhile();
        }
        Ok(())
    }

    /// Waits for the submission of `jobs`, and hands on each one's outcomes if it did all its items.
    fn read_back<J: Job>(
        &self,
        jobs: &[J],
        geometry: Geometry,
        mut take: impl FnMut(usize, &[u32]),
    ) -> Result<()> {
        self.wait()?;
        let words = geometry.outcomes_per_job * geometry.outcome_words;
        let bytes = ..(4 * words * jobs.len()) as u64;
        let view = self.resources.readback.get_mapped_range(bytes).map_err(device_error)?;
        for (index, outcomes) in cast_slice::<u8, u32>(&view).chunks_exact(words).enumerate() {
            let mut items = 0;
            for outcome in outcomes.chunks_exact(geometry.outcome_words) {
                items += u64::from(outcome[outcome.len() - 1].wrapping_sub(self.stamp));
            }
            if items != u64::from(jobs[index].items()) {
                return Err(device_error("a kernel did not finish its work"));
            }
            take(index, outcomes);
        }
        drop(view);
        self.resources.readback.unmap();
        Ok(())
    }

    fn submit<J: Job>(
        &self,
        kernel: Kernel,
        lookup: Lookup,
        jobs: &[J],
        words: usize,
    ) -> Result<()> {
        let Resources { upload, readback, outcomes, .. } = &self.resources;
        let (groups, side) = match lookup {
            Lookup::Table(table) => (std::slice::from_ref(&self.table.group), table),
            Lookup::Pages { groups, weights } => (groups, weights),
        };
        let header = [jobs.len() as u32, self.stamp];
        let mut view = upload.get_mapped_range_mut(..).map_err(device_error)?;
        for (offset, bytes) in
            [(0, cast_slice(&header)), (HEADER_BYTES, cast_slice(jobs)), (JOB_BYTES, side)]
        {
            view.slice(offset..offset + bytes.len()).copy_from_slice(bytes);
        }
        drop(view);
        upload.unmap();

        let mut encoder = self.encoder(kernel.name());
        encoder.copy_buffer_to_buffer(
            upload,
            0,
            &self.resources.jobs,
            0,
            (HEADER_BYTES + size_of_val(jobs)) as u64,
        );
        match lookup {
            _ if side.is_empty() => {}
            Lookup::Table(_) => encoder.copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer: upload, layout: row_layout(JOB_BYTES) },
                self.table.texture.as_image_copy(),
                extent(side.len().div_ceil(TABLE_ROW_BYTES)),
            ),
            Lookup::Pages { .. } => {
                encoder.copy_buffer_to_buffer(
                    upload,
                    JOB_BYTES as u64,
                    &self.resources.weights,
                    0,
                    side.len() as u64,
                );
            }
        }
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: Some(kernel.name()),
            timestamp_writes: None,
        });
        pass.set_pipeline(&self.pipelines[&kernel].inner);
        for group in groups {
            pass.set_bind_group(0, group, &[]);
            pass.dispatch_workgroups(
                jobs.len().div_ceil(kernel.geometry(self.profile).jobs_per_group) as u32,
                1,
                1,
            );
        }
        drop(pass);
        let bytes = (4 * words * jobs.len()) as u64;
        encoder.copy_buffer_to_buffer(outcomes, 0, readback, 0, bytes);
        self.queue.submit([encoder.finish()]);
        // A mapping that fails shows when its range is asked for.
        readback.map_async(wgpu::MapMode::Read, ..bytes, |_| ());
        upload.map_async(wgpu::MapMode::Write, .., |_| ());
        Ok(())
    }

    fn pipeline(&mut self, kernel: Kernel) -> Result<&mut Pipeline> {
        use std::collections::hash_map::Entry;
        match self.pipelines.entry(kernel) {
            Entry::Occupied(known) => Ok(known.into_mut()),
            Entry::Vacant(new) => {
                let source = (self.rewrite)(kernel.source(self.profile));
                let compile =
                    || compile(&self.device, &self.resources.layout, kernel.name(), source);
                let inner = self.fault.allocating(&self.device, compile)?;
                Ok(new.insert(Pipeline { inner, budget: LEAST_BUDGET }))
            }
        }
    }
}

fn compile(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    label: &str,
    source: String,
) -> wgpu::ComputePipeline {
    let shader = wgpu::ShaderModuleDescriptor {
        label: Some(label),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    };
    // SAFETY: the kernels are the crate's own. Their loops are bounded by constants or by counts
    // that this module's callers cap, and their indices stay within the buffers that `run` sizes
    // its portions to. wgpu's own checks would stop the dense kernels' loops from being unrolled.
    let module = unsafe {
        device.create_shader_module_trusted(shader, wgpu::ShaderRuntimeChecks::unchecked())
    };
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: Some(label),
        bind_group_layouts: &[Some(layout)],
        immediate_size: 0,
    });
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(label),
        layout: Some(&layout),
        module: &module,
        entry_point: None,
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    })
}
