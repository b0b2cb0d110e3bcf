//! The buffers and the bind group layouts that the kernels share. They are made once.

use super::kernel::{Kernel, TABLE_WIDTH, TEXEL_BYTES};
use super::packed_weights::UNIFORM_BYTES;
use std::ops::Range;
use wgpu::{
    BindingType, Buffer, BufferBindingType, BufferUsages as Usage, CommandEncoder as Encoder,
};

/// The size of the buffer that holds one submission's jobs.
pub const JOB_BYTES: usize = 2 << 20;
/// The size of the buffer that holds one submission's outcomes.
pub const OUTCOME_BYTES: usize = 8 << 20;
/// The size of one row of a texture.
pub const TABLE_ROW_BYTES: usize = TEXEL_BYTES * TABLE_WIDTH;
/// The size of the largest lookup table, 8 MiB.
pub const TABLE_BYTES: usize = 256 * TABLE_ROW_BYTES;
/// The room in an upload for what goes beside its jobs: a table, weights or the state of training.
pub const SIDE_BYTES: usize = TABLE_BYTES;
/// The size of the upload buffer.
pub const UPLOAD_BYTES: usize = JOB_BYTES + SIDE_BYTES;
/// The size of the largest buffer, which holds a training step's partial gradients.
pub const PARTIAL_BYTES: usize = 64 << 20;

/// A texture of observations or a lookup table, and the bind group that holds it.
pub struct Page {
    texture: wgpu::Texture,
    pub view: wgpu::TextureView,
    /// The first row, and the one past the last, at which the page's jobs start.
    pub bounds: Buffer,
    pub group: wgpu::BindGroup,
}

/// The buffers and layouts that last as long as the device.
pub struct Resources {
    /// The bindings of every kernel but those of a training step.
    layout: wgpu::BindGroupLayout,
    pub step_gradient_layout: wgpu::BindGroupLayout,
    /// The bindings of the loss and Adam kernels.
    pub step_update_layout: wgpu::BindGroupLayout,
    /// What the host writes: the jobs, then the table or the weights. It is mapped between submissions.
    pub upload: Buffer,
    pub jobs: Buffer,
    pub weights: Buffer,
    pub outcomes: Buffer,
    /// The copy of the outcomes that the host reads.
    pub readback: Buffer,
}

impl Resources {
    pub fn new(device: &wgpu::Device) -> Self {
        let gradient_bindings = [JOBS, OUTCOMES, TABLE, PAGE, READ_NETWORKS, STEP_INDEX];
        let update_bindings = [JOBS, OUTCOMES, NETWORKS, REPORTS, STEP_INDEX];
        Self {
            layout: layout(device, "jobs", &[JOBS, OUTCOMES, TABLE, PAGE, WEIGHTS]),
            step_gradient_layout: layout(device, "step gradient", &gradient_bindings),
            step_update_layout: layout(device, "step update", &update_bindings),
            upload: buffer(device, "upload", UPLOAD_BYTES, Usage::MAP_WRITE | Usage::COPY_SRC),
            jobs: buffer(device, "jobs", JOB_BYTES, Usage::STORAGE | Usage::COPY_DST),
            weights: buffer(device, "weights", UNIFORM_BYTES, Usage::UNIFORM | Usage::COPY_DST),
            outcomes: buffer(device, "outcomes", OUTCOME_BYTES, Usage::STORAGE | Usage::COPY_SRC),
            readback: buffer(device, "readback", OUTCOME_BYTES, Usage::MAP_READ | Usage::COPY_DST),
        }
    }

    pub fn layout_of(&self, kernel: Kernel) -> &wgpu::BindGroupLayout {
        match kernel {
            Kernel::StepGradient { .. } | Kernel::ArrayGradient { in_steps: true, .. } => {
                &self.step_gradient_layout
            }
            Kernel::StepLoss(_) | Kernel::StepAdam(_) | Kernel::ArrayUpdate { .. } => {
                &self.step_update_layout
            }
            _ => &self.layout,
        }
    }

    /// Makes an empty texture of `height` rows, bound together with the standing buffers.
    pub fn page(&self, device: &wgpu::Device, label: &str, height: usize) -> Page {
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: Some(label),
            size: extent(height),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba32Float,
            usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
            texture_binding_view_dimension: None,
        });
        let bounds = buffer(device, "page bounds", 16, Usage::UNIFORM | Usage::COPY_DST);
        let view = texture
            .create_view(&wgpu::TextureViewDescriptor { label: Some(label), ..Default::default() });
        let bound = [
            (JOBS, self.jobs.as_entire_binding()),
            (OUTCOMES, self.outcomes.as_entire_binding()),
            (TABLE, wgpu::BindingResource::TextureView(&view)),
            (PAGE, bounds.as_entire_binding()),
            (WEIGHTS, self.weights.as_entire_binding()),
        ];
        let group = bind_group(device, label, &self.layout, bound);
        Page { texture, view, bounds, group }
    }
}

pub fn buffer(device: &wgpu::Device, label: &str, bytes: usize, usage: Usage) -> Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some(label),
        size: bytes as u64,
        usage,
        mapped_at_creation: false,
    })
}

/// A binding's number in the shaders, and its kind.
#[derive(Clone, Copy)]
pub struct Binding(u32, BindingType);

const fn in_buffer(ty: BufferBindingType, has_dynamic_offset: bool) -> BindingType {
    BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None }
}

/// A storage buffer that a kernel only reads.
const READ: BindingType = in_buffer(BufferBindingType::Storage { read_only: true }, false);
/// A storage buffer that a kernel reads and writes.
const WRITTEN: BindingType = in_buffer(BufferBindingType::Storage { read_only: false }, false);
/// A uniform buffer.
const UNIFORM: BindingType = in_buffer(BufferBindingType::Uniform, false);
/// A texture that is read texel by texel, without filtering.
const TEXTURE: BindingType = BindingType::Texture {
    sample_type: wgpu::TextureSampleType::Float { filterable: false },
    view_dimension: wgpu::TextureViewDimension::D2,
    multisampled: false,
};

/// The submission's list of jobs.
pub const JOBS: Binding = Binding(0, READ);
/// The jobs' outcomes, or a training step's partial gradients.
pub const OUTCOMES: Binding = Binding(1, WRITTEN);
/// The texture of observations, or the lookup table.
pub const TABLE: Binding = Binding(2, TEXTURE);
/// The `Page::bounds` of that texture.
pub const PAGE: Binding = Binding(3, UNIFORM);
/// The padded MLPs, where the host takes the training steps.
const WEIGHTS: Binding = Binding(4, UNIFORM);
/// `TrainingBuffers::networks`, as the gradient kernel reads it.
pub const READ_NETWORKS: Binding = Binding(5, READ);
/// `TrainingBuffers::networks`, as Adam's kernel updates it.
pub const NETWORKS: Binding = Binding(5, WRITTEN);
/// What the loss kernel reports for each learner and step.
pub const REPORTS: Binding = Binding(6, WRITTEN);
/// The index of the step within its submission, chosen by a dynamic offset.
pub const STEP_INDEX: Binding = Binding(7, in_buffer(BufferBindingType::Uniform, true));

fn layout(device: &wgpu::Device, label: &str, bindings: &[Binding]) -> wgpu::BindGroupLayout {
    let visibility = wgpu::ShaderStages::COMPUTE;
    let entries = bindings.iter().map(|&Binding(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility,
        ty,
        count: None,
    });
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: Some(label),
        entries: &Vec::from_iter(entries),
    })
}

pub fn bind_group<const N: usize>(
    device: &wgpu::Device,
    label: &str,
    layout: &wgpu::BindGroupLayout,
    resources: [(Binding, wgpu::BindingResource); N],
) -> wgpu::BindGroup {
    let entries =
        resources.map(|(Binding(binding, _), resource)| wgpu::BindGroupEntry { binding, resource });
    device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: Some(label),
        layout,
        entries: &entries,
    })
}

/// The size of `height` whole rows of a texture.
fn extent(height: usize) -> wgpu::Extent3d {
    wgpu::Extent3d { width: TABLE_WIDTH as u32, height: height as u32, depth_or_array_layers: 1 }
}

impl Page {
    /// Records a copy into `rows` of the texture, from the bytes that start at `offset` in a buffer.
    pub fn fill(&self, encoder: &mut Encoder, from: &Buffer, offset: usize, rows: Range<usize>) {
        let layout = wgpu::TexelCopyBufferLayout {
            offset: offset as u64,
            bytes_per_row: Some(TABLE_ROW_BYTES as u32),
            rows_per_image: None,
        };
        let origin = wgpu::Origin3d { x: 0, y: rows.start as u32, z: 0 };
        encoder.copy_buffer_to_texture(
            wgpu::TexelCopyBufferInfo { buffer: from, layout },
            wgpu::TexelCopyTextureInfo { origin, ..self.texture.as_image_copy() },
            extent(rows.len()),
        );
    }
}

/// Begins a pass of dispatches, under a name that GPU debuggers show.
pub fn begin_pass<'a>(encoder: &'a mut Encoder, label: &str) -> wgpu::ComputePass<'a> {
    let settings = wgpu::ComputePassDescriptor { label: Some(label), timestamp_writes: None };
    encoder.begin_compute_pass(&settings)
}

/// Records a copy from one buffer to another, unless there is nothing to copy.
pub fn copy(
    encoder: &mut Encoder,
    from: &Buffer,
    from_offset: usize,
    to: &Buffer,
    to_offset: usize,
    bytes: usize,
) {
    if bytes > 0 {
        encoder.copy_buffer_to_buffer(from, from_offset as u64, to, to_offset as u64, bytes as u64);
    }
}
