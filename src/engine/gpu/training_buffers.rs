//! What training keeps on the device, and the commands of its steps.

use super::queue::Queue;
use super::resources::*;
use crate::error::Result;
use wgpu::BufferUsages as Usage;

/// The most steps in one submission. A narrow step takes longer than its rows suggest, so this also
/// keeps a small batch clear of the watchdog.
pub const MAX_STEPS: usize = 512;
/// The distance in bytes between two values of `step_index`. No adapter needs a coarser alignment.
const STEP_INDEX_STRIDE: usize = 256;
/// The size of the buffer that holds the index of every step.
const STEP_INDEX_BYTES: usize = MAX_STEPS * STEP_INDEX_STRIDE;
/// Room for a report on as many jobs as a submission holds.
pub const REPORT_BYTES: usize = 128 << 10;

/// The buffers and bind groups of training on the device, for one set of loaded samples.
pub struct TrainingBuffers {
    /// A mask of the parameters, then each learner's parameters and Adam's two moments.
    pub networks: wgpu::Buffer,
    /// A `StepReport` for each job of a submission.
    pub reports: wgpu::Buffer,
    /// The size of the buffer of partial gradients.
    pub partial_bytes: usize,
    /// The numbers 0, 1, 2 and so on, `STEP_INDEX_STRIDE` apart. A dispatch learns its step from its
    /// offset into them.
    step_indices: wgpu::Buffer,
    /// The gradient kernel's bindings, once for each page of observations.
    gradient_groups: Vec<wgpu::BindGroup>,
    /// The bindings of the loss and Adam kernels.
    update_group: wgpu::BindGroup,
}

/// A kernel with the workgroups of one step.
pub struct Dispatch {
    pub pipeline: wgpu::ComputePipeline,
    pub workgroups: [usize; 3],
}

/// The dispatches of a training step, in the order that they run.
pub struct StepDispatches {
    pub gradient: Dispatch,
    /// The kernels that turn the gradient into new parameters.
    pub updates: Vec<Dispatch>,
}

impl TrainingBuffers {
    pub fn new(queue: &Queue, pages: &[Page], partial_bytes: usize) -> Result<Self> {
        let buffers =
            queue.fault.allocating(&queue.device, || Self::create(queue, pages, partial_bytes))?;
        let mut indices = vec![0u32; STEP_INDEX_BYTES / 4];
        for (step, words) in (0..).zip(indices.chunks_mut(STEP_INDEX_STRIDE / 4)) {
            words[0] = step;
        }
        queue.upload(bytemuck::cast_slice(&indices), |encoder, upload| {
            copy(encoder, upload, 0, &buffers.step_indices, 0, STEP_INDEX_BYTES);
        })?;
        Ok(buffers)
    }

    fn create(queue: &Queue, pages: &[Page], partial_bytes: usize) -> Self {
        let Queue { device, resources, .. } = queue;
        let read_and_written = Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST;
        let networks = buffer(device, "networks", SIDE_BYTES, read_and_written);
        let reports =
            buffer(device, "step reports", REPORT_BYTES, Usage::STORAGE | Usage::COPY_SRC);
        let partials = buffer(device, "partial gradients", partial_bytes, Usage::STORAGE);
        let step_indices =
            buffer(device, "step indices", STEP_INDEX_BYTES, Usage::UNIFORM | Usage::COPY_DST);
        let step_index = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &step_indices,
            offset: 0,
            size: wgpu::BufferSize::new(16),
        });
        let mut gradient_groups = Vec::new();
        for page in pages {
            let bound = [
                (JOBS, resources.jobs.as_entire_binding()),
                (OUTCOMES, partials.as_entire_binding()),
                (TABLE, wgpu::BindingResource::TextureView(&page.view)),
                (PAGE, page.bounds.as_entire_binding()),
                (READ_NETWORKS, networks.as_entire_binding()),
                (STEP_INDEX, step_index.clone()),
            ];
            let layout = &resources.step_gradient_layout;
            gradient_groups.push(bind_group(device, "step gradient", layout, bound));
        }
        let bound = [
            (JOBS, resources.jobs.as_entire_binding()),
            (OUTCOMES, partials.as_entire_binding()),
            (NETWORKS, networks.as_entire_binding()),
            (REPORTS, reports.as_entire_binding()),
            (STEP_INDEX, step_index),
        ];
        let update_group = bind_group(device, "step update", &resources.step_update_layout, bound);
        Self { networks, reports, partial_bytes, step_indices, gradient_groups, update_group }
    }

    /// Records the dispatches of a run of training steps in one compute pass.
    pub fn record_steps(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: &StepDispatches,
        steps: usize,
    ) {
        let mut pass = begin_pass(encoder, "training steps");
        for step in 0..steps {
            let offset = [(step * STEP_INDEX_STRIDE) as u32];
            for group in &self.gradient_groups {
                pass.set_bind_group(0, group, &offset);
                dispatches.gradient.record(&mut pass);
            }
            pass.set_bind_group(0, &self.update_group, &offset);
            dispatches.updates.iter().for_each(|update| update.record(&mut pass));
        }
    }
}

impl Dispatch {
    fn record(&self, pass: &mut wgpu::ComputePass) {
        let [x, y, z] = self.workgroups.map(|count| count as u32);
        pass.set_pipeline(&self.pipeline);
        pass.dispatch_workgroups(x, y, z);
    }
}
